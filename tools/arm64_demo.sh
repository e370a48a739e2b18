#!/usr/bin/env bash
# Runs the demo on emulated 64-bit ARM, the processor of a Raspberry Pi, and checks the words.
#
#   tools/arm64_demo.sh [FOLDER]
#
# It needs Debian or a derivative that carries arm64, its package qemu-user, and uv. Debian's Python and the
# wheels for ARM are unpacked into FOLDER (build/arm64), so nothing is installed on this machine.
set -euo pipefail

project="$(cd "$(dirname "$0")/.." && pwd)"
mkdir -p "${1:-$project/build/arm64}"
work="$(cd "${1:-$project/build/arm64}" && pwd)"
root="$work/root"

for tool in qemu-aarch64 apt-get uv; do
  command -v "$tool" >/dev/null || { echo "$tool is missing; see the top of $0" >&2; exit 2; }
done

arm_apt() {  # with this machine's sources, but a state of its own in which nothing is installed
  apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=true \
    -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt" "$@"
}

unpack_python() {
  mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial"
  touch "$work/apt/status"
  arm_apt update
  arm_apt install --yes --download-only --no-install-recommends python3 libstdc++6 \
    libglib2.0-0 libxext6 libxrender1  # for drawing
  for package in "$work"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
  [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
  touch "$root/unpacked"
}

arm_python() {
  env -i HOME="$work" LANG=C.UTF-8 PYTHONPATH="$work/source:$work/wheels" OPENBLAS_NUM_THREADS=1 \
    "$(command -v qemu-aarch64)" -cpu cortex-a72 -L "$root" "$root/usr/bin/python3" "$@"
}

[ -e "$root/unpacked" ] || unpack_python
version="$(arm_python -c 'import sys; print("%d.%d" % sys.version_info[:2])')"
uv pip install --quiet --target "$work/wheels" --only-binary :all: --python-version "$version" \
  --python-platform aarch64-manylinux_2_28 --requirements "$project/pyproject.toml"
mkdir -p "$work/source"
cp -R "$project"/{graphc,decoder,grammars,examples} "$work/source"

cd "$work/source"
arm_python -c 'import platform; print(platform.machine(), "Python", platform.python_version())'
arm_python -m graphc compile grammars/commands.gram -o commands.graph
arm_python -m graphc decode commands.graph examples/{fan,kitchen-light,temperature}.wav | tee words.txt
arm_python -m graphc draw grammars/commands.gram -o commands.svg

for said in "switch off the fan" "turn on the kitchen light" "set the temperature to twenty one degrees"; do
  grep -qw "$said" words.txt || { echo "not recognised: $said" >&2; exit 1; }
done
grep -q "</svg>" commands.svg
echo "The demo gave the right words on ARM64."
