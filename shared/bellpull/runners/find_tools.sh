# Bellpull writes this file and overwrites any change. It needs only a POSIX shell.
has() { command -v "$1" >/dev/null 2>&1; }

# Debian's `python3-minimal` and its like have only a part of the standard library.
find_python() {
  for python in python3 python3.14 python3.13 python3.12 python3.11 python3.10 python3.9; do
    "$python" -I -S -c 'import sys, ssl, gzip, http.server, tarfile; sys.exit(sys.version_info < (3, 9))' 2>/dev/null && return
  done
  return 1
}

has_certificates() {
  for file in ssl/certs/ca-certificates.crt pki/tls/certs/ca-bundle.crt ssl/ca-bundle.pem ssl/cert.pem; do
    [ -s "/etc/$file" ] && return
  done
  return 1
}

add() {
  if [ "${BELLPULL_INSTALL_PACKAGES:-}" = false ]; then return 1; fi
  echo "bellpull: Installing $1"
  [ "$1" = ca-certificates ] || set -- "$1" ca-certificates
  if has apt-get; then
    [ -n "$updated" ] || apt-get update -qq
    updated=yes
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@"
  elif has apk; then apk add --no-cache "$@"
  elif has dnf; then dnf install -y "$@"
  elif has microdnf; then microdnf install -y "$@"
  elif has yum; then yum install -y "$@"
  elif has zypper; then zypper --non-interactive install "$@"
  else return 1
  fi </dev/null
}

add_python() {
  # Where `python3` is too old, a newer one has a package of its own, whose name differs by distribution.
  for package in python3 python3.11 python311 python3.9 python39; do
    add "$package" && find_python && return
  done
  return 1
}

updated='' status=80
has git || add git
has git || status=81
find_python || add_python || status=$((status + 2))
case $status in
  81) echo "bellpull: The image lacks git."; exit 81 ;;
  82) echo "bellpull: The image lacks Python 3.9 or later."; exit 82 ;;
  83) echo "bellpull: The image lacks git and Python 3.9 or later."; exit 83 ;;
esac
# Neither git's package nor Python's depends on them.
has_certificates || add ca-certificates
