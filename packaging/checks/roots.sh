# shellcheck shell=bash
# What the checks share: throw-away Debian roots, and commands in them with or without a network.
set -euo pipefail

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/tofstudio-packaging
pictures=$project/build/checks
version=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' "$project/tofstudio/__init__.py")
export version

fail() { echo "FAILED: $*" >&2; exit 1; }
step() { echo "== $*"; }

[ "$(id -u)" = 0 ] || fail "this check makes a Debian root, so start it with sudo"
for tool in debootstrap Xvfb ip unshare; do
    command -v $tool >/dev/null || fail "$tool is missing. Run: apt install debootstrap xvfb iproute2 util-linux"
done
mkdir -p "$cache/roots" "$cache/debs" "$pictures"
scratch=$(mktemp -d "$cache/roots/scratch.XXXXXX")
trap 'rm -rf --one-file-system "$scratch"' EXIT

# online COMMAND... runs in $root, to install things.
online() { unshare --mount --pid --fork --kill-child "$project/packaging/checks/enter.sh" online "$root" "$@"; }

# offline COMMAND... runs in $root with only loopback, and with a display that is served from outside,
# so that no X server brings libraries which the program forgot to ask for.
offline() {
    unshare --mount --pid --fork --kill-child --net "$project/packaging/checks/enter.sh" offline "$root" "$@"
}

apt_install() {
    online sh -c 'apt-get update -qq && apt-get install -y -qq --no-install-recommends "$@" >/dev/null' apt "$@"
}

# fresh_root SUITE [PACKAGE...] sets $root to a new minimal Debian. The first of each kind is kept as a template.
fresh_root() {
    local template
    template=$cache/roots/$(IFS=+ && echo "$*")
    if [ ! -d "$template" ]; then
        step "Making a minimal Debian root: $*"
        root=$scratch/template
        unshare --mount debootstrap --variant=minbase --force-check-gpg --cache-dir="$cache/debs" "$1" "$root" \
            ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >"$scratch/log" || fail "$(tail "$scratch/log")"
        rm -f "$root"/var/cache/apt/archives/*.deb
        echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
        # This computer's way to the mirror, such as a proxy.
        apt-config dump | grep -E '^Acquire::(https?::Proxy|Check-)' >"$root/etc/apt/apt.conf.d/90host" || true
        [ $# = 1 ] || apt_install "${@:2}"
        mv "$root" "$template"
    fi
    root=$(mktemp -d "$scratch/root.XXXXXX")
    cp -a --reflink=auto "$template/." "$root"
}

# keep_picture PATH_IN_ROOT NAME. An empty window compresses to far less than this.
keep_picture() {
    cp "$root$1" "$pictures/$2.png"
    [ "$(stat -c %s "$pictures/$2.png")" -gt 60000 ] || fail "$pictures/$2.png shows next to nothing"
    echo "Look at $pictures/$2.png"
}

# bring FILE... copies files to /check in the root, beside the scripts that run there.
bring() {
    mkdir -p "$root/check"
    for file in "$@"; do
        [ -e "$file" ] || fail "there is no $file. Build it with packaging/build.py"
    done
    cp -r "$project"/packaging/checks/*.py "$@" "$root/check"
}

# bring_checkout FOLDER copies what git would: the tracked files, and those not yet added.
bring_checkout() {
    mkdir -p "$root$1"
    git -C "$project" -c safe.directory="$project" ls-files -z --cached --others --exclude-standard |
        tar -C "$project" --null --files-from=- --ignore-failed-read -c | tar -C "$root$1" --no-same-owner -x
}

# Programs run as a user who cannot write where they are installed.
add_user() { online useradd --create-home user; }
as_user() { offline runuser -u user -- env -C /home/user HOME=/home/user "$@"; }
