/* Writes to an ordinary file seem to work. The call that $FAILS names, close or fsync, then loses them.
   If it names flock, there are no locks, as on NFS without a lock service. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int loses_data(int fd, const char *call) {
    const char *fails = getenv("FAILS");
    struct stat status;
    return fails && strcmp(fails, call) == 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
           status.st_size > 0 && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY && ftruncate(fd, 0) == 0;
}

static int call(long number, const char *name, int fd) {
    int has_failed = loses_data(fd, name);
    int result = syscall(number, fd);
    if (has_failed) {
        errno = EDQUOT;
        return -1;
    }
    return result;
}

int close(int fd) { return call(SYS_close, "close", fd); }

int fsync(int fd) { return call(SYS_fsync, "fsync", fd); }

int flock(int fd, int operation) {
    const char *fails = getenv("FAILS");
    if (fails && strcmp(fails, "flock") == 0) {
        errno = ENOLCK;
        return -1;
    }
    return syscall(SYS_flock, fd, operation);
}
