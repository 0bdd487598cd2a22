/* Preloaded into sshd, which offers keyboard-interactive only through PAM, so that PAM reads its rules from the
 * folder that PAM_FOLDER names instead of /etc/pam.d. */

char *getenv(const char *name);
int pam_start_confdir(const char *service, const char *user, const void *talk, const char *folder, void **handle);

int pam_start(const char *service, const char *user, const void *talk, void **handle) {
    return pam_start_confdir(service, user, talk, getenv("PAM_FOLDER"), handle);
}

/* The real one remembers a password that failed, and would end a login that keyboard-interactive has since allowed. */
int pam_setcred(void *handle, int flags) {
    return 0;
}
