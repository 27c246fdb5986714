# shellcheck shell=sh disable=SC2154
# Android's commands, for the stand-in phone's shell. Answers come from the environment, and
# changes are left in a file for the stand-in to carry out.

getprop() {
    [ $# = 0 ] && printf '%s\n' "$GETPROP" && return
    printf '%s\n' "$GETPROP" | while read -r key value; do
        value=${value#[} && [ "$key" = "[$1]:" ] && printf '%s\n' "${value%]}"
    done
    return 0
}

dumpsys() {
    [ "$DUMP_SECONDS" = 0 ] || sleep "$DUMP_SECONDS"
    case $1 in
    telephony.registry) printf '%s\n' "$REGISTRY" ;;
    thermalservice) printf '%s\n' "$THERMAL" ;;
    battery) printf '%s\n' "$BATTERY" ;;
    connectivity) printf '%s\n' "$CONNECTIVITY" ;;
    *) echo "Can't find service: $1" >&2 ;;
    esac
}

ip() {
    [ -z "$INTERFACE" ] && echo "RTNETLINK answers: Network is unreachable" >&2 && return 2
    echo "$3 dev $INTERFACE table $INTERFACE src 127.0.0.1 uid 2000"
}

settings() {
    case "$*" in
    "get global airplane_mode_on") echo "$FLIGHT_MODE" ;;
    "get global mobile_data") echo "$MOBILE_DATA" ;;
    get*) echo null ;;
    *) cmd settings "$@" ;;
    esac
}

cmd() {
    [ "$STUBBORN" = 1 ] && echo "java.lang.SecurityException: Permission denial" >&2 && return 255
    echo "$*" >>"$HOME/requests"
}

svc() { cmd "$@"; }

reboot() { echo reboot >>"$HOME/requests"; }
