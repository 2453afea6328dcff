node="$(node --version 2>/dev/null)" && node="${node#v}"
if ! [ "${node%%.*}" -ge 20 ] 2>/dev/null; then
  echo "Cannot install gemini: it needs Node.js 20 or later, which this image does not have." >&2
  exit 1
fi
if ! command -v bash >/dev/null; then
  echo "Cannot install gemini: it runs its commands with bash, which this image does not have." >&2
  exit 1
fi
