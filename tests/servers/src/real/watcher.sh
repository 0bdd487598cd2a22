# Leaves a watcher behind, then becomes the server that the arguments name. $0 is the server's folder.
#
# The watcher stops the server and its children when it reads a line, or when its input ends, which happens
# however the test's process dies. Its output closes when it is done.

# Prints the server's id and its descendants', except the watcher's. Signalling the process group is not
# enough, since vsftpd's sessions leave it.
family() {
    cat /proc/[0-9]*/stat | awk -v server=$$ -v watcher="$watcher" '
        { id = $1; sub(/.*\) /, ""); if (id != watcher) parent[id] = $2 }
        END { for (id in parent) ids[++count] = id
              for (i = 1; i <= count; i++) {
                  for (up = ids[i]; up != server && up in parent; up = parent[up]);
                  if (up == server) print ids[i] } }'
}

watch() {
    trap '' TERM
    read -r watcher _ </proc/self/stat
    read -r _ <&3 || abandoned=yes
    members=$(family)
    kill -TERM $members
    tries=500
    while kill -0 $$ && [ $((tries -= 1)) -gt 0 ]; do sleep 0.01; done
    kill -KILL $members
    [ -z "$abandoned" ] || rm -rf "$0"
    kill -KILL 0
}

exec 3<&0
watch 2>/dev/null &
exec env "$@" </dev/null >&2 3<&-
