/* Preloaded, this makes every file system answer as some cluster file systems do. */
#include <errno.h>
#include <stdlib.h>

int flock(int descriptor, int operation) {
    errno = atoi(getenv("FLOCK_ERRNO"));
    return -1;
}

int renameat2(int from_folder, const char *from, int to_folder, const char *to, unsigned flags) {
    errno = EINVAL;
    return -1;
}
