# shellcheck shell=bash
# Installers for .ci/run and the scripts in .ci/checks. Go tools are kept outside the checkout, and put on PATH.

tools=${XDG_CACHE_HOME:-$HOME/.cache}/slidesum/bin
PATH=$tools:$PATH

# need_apt COMMAND[=PACKAGE]... installs the Debian package of each command that is missing.
need_apt() {
	local wanted missing=()
	for wanted; do
		command -v "${wanted%=*}" >/dev/null || missing+=("${wanted#*=}")
	done
	((${#missing[@]})) || return 0
	if ((EUID != 0)); then
		echo "first install: ${missing[*]}" >&2
		return 1
	fi
	apt-get -qq -o DPkg::Lock::Timeout=300 update
	DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 install --yes --no-install-recommends "${missing[@]}"
}

# need_go COMMAND PACKAGE@VERSION [FLAG...] builds a Go tool unless that version is there already.
need_go() {
	local built
	built=$(go version -m "$tools/$1" 2>/dev/null | awk '$1 == "mod" { print $3 }') || true
	[[ $built == "${2#*@}" ]] || GOBIN=$tools go install -ldflags='-s -w' "${@:3}" "$2"
}

# Most of Helm is Kubernetes' client, which rendering a chart hardly runs, so optimizing it would be wasted.
need_helm() {
	need_go helm helm.sh/helm/v4/cmd/helm@v4.3.2 -gcflags='k8s.io/...=-N -l -dwarf=false'
}
