/* A PAM module that asks for a one-time code, which is always 123456. */

enum { SUCCESS = 0, PROMPT_ECHO_OFF = 1, AUTH_ERR = 7 };

int strcmp(const char *one, const char *other);
int pam_prompt(void *handle, int style, char **response, const char *format, ...);

int pam_sm_authenticate(void *handle, int flags, int count, const char **arguments) {
    char *code = 0;
    pam_prompt(handle, PROMPT_ECHO_OFF, &code, "Verification code: ");
    return code && strcmp(code, "123456") == 0 ? SUCCESS : AUTH_ERR;
}
