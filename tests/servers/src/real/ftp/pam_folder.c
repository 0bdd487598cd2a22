/* Preloaded into vsftpd, which checks passwords only through PAM, so that PAM reads its rules from the
 * server's working folder instead of /etc/pam.d. */

int pam_start_confdir(const char *service, const char *user, const void *talk, const char *folder, void **handle);

int pam_start(const char *service, const char *user, const void *talk, void **handle) {
    return pam_start_confdir(service, user, talk, ".", handle);
}
