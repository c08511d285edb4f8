package deploy

import (
	"debug/buildinfo"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

const module = "github.com/slidesum/slidesum"

func checkCommands(t *testing.T, bin, version string) {
	for command, help := range map[string][]string{"consumer": {config.Prefix + "BROKERS", config.Prefix + "MAX_ERROR"}, "slidesum": {"produce", "query"}} {
		path := filepath.Join(bin, command)
		if got := run(t, bin, nil, path, "--version"); !strings.Contains(got, version) {
			t.Errorf("%s --version says %q, want %s", command, got, version)
		}
		got := run(t, bin, nil, path, "--help")
		for _, want := range help {
			if !strings.Contains(got, want) {
				t.Errorf("%s --help lacks %s", command, want)
			}
		}
	}
}

// doTheJob uses installed commands as a newcomer would: a file goes in, and its sums come out of the topic and the API.
func doTheJob(t *testing.T, env *testenv.Env, bin string) {
	environ, tool := env.Environ(env.Name("orders")), filepath.Join(bin, "slidesum")
	environ["SLIDESUM_HTTP_ADDR"] = servers.FreeAddr(t)
	t.Chdir(t.TempDir())
	writeFile(t, "events.csv", "key,value\na,5\nb,1\na,7\n")
	run(t, "", environ, tool, "produce", "--file", "events.csv", "--stamp-now")
	operator := servers.Start(t, servers.Command{Name: "consumer", Args: []string{filepath.Join(bin, "consumer")}, Environ: environ, Ready: "partition restored"})
	awaitRow(t, env, environ["SLIDESUM_GROUP"]+".sums", func(key string, sum int64) bool { return key == "a" && sum == 12 })
	if got := run(t, "", environ, tool, "query", "sum", "--key", "a", "--window", "90m", "--json"); !strings.Contains(got, `"sum":12,`) {
		t.Errorf("the query gave %s", got)
	}
	if page, _ := get("http://" + environ["SLIDESUM_HTTP_ADDR"]); !strings.Contains(page, "<title>") {
		t.Errorf("the dashboard is %q", page)
	}
	stopCleanly(t, operator)
}

// This installs what is committed. Git may read only local files, and dependencies come from the module cache.
func TestInstallWithGo(t *testing.T) {
	env, root, bin := testenv.Real(t), testenv.Root(t), t.TempDir()
	origin := filepath.Join(t.TempDir(), "slidesum")
	run(t, "", nil, "git", "clone", "--quiet", "--bare", root, origin)
	commit := strings.TrimSpace(run(t, root, nil, "git", "rev-parse", "HEAD"))
	run(t, root, nil, "go", "mod", "download")
	cache := strings.TrimSpace(run(t, root, nil, "go", "env", "GOMODCACHE"))
	run(t, t.TempDir(), map[string]string{
		"GIT_ALLOW_PROTOCOL": "file",
		"GIT_CONFIG_COUNT":   "1",
		"GIT_CONFIG_KEY_0":   "url.file://" + origin + ".insteadOf",
		"GIT_CONFIG_VALUE_0": "https://" + module,
		"GOPRIVATE":          module,
		"GOPROXY":            "file://" + cache + "/cache/download",
		"GOSUMDB":            "off",
		"GOMODCACHE":         t.TempDir(),
		"GOBIN":              bin,
		// With these two, the build cache of scripts/build serves here too.
		"GOFLAGS":     "-modcacherw -trimpath",
		"CGO_ENABLED": "0",
	}, "go", "install", module+"/cmd/consumer@"+commit, module+"/cmd/slidesum@"+commit)
	checkCommands(t, bin, " v")
	doTheJob(t, env, bin)
}

func TestInstallFromArchive(t *testing.T) {
	env, dist, again := testenv.Real(t), t.TempDir(), t.TempDir()
	host := runtime.GOOS + "/" + runtime.GOARCH
	name := "slidesum_v7.8.9_" + strings.Replace(host, "/", "_", 1)
	for _, dir := range []string{dist, again} {
		run(t, dir, nil, inRoot(t, "scripts/release"), "--version", "v7.8.9", "--dir", ".", host)
	}
	if testenv.ReadFile(t, dist+"/SHA256SUMS") != testenv.ReadFile(t, again+"/SHA256SUMS") {
		t.Error("two builds of one commit differ")
	}
	run(t, dist, nil, "tar", "-xzf", name+".tar.gz")
	bin := filepath.Join(dist, name)
	_, err := os.Stat(filepath.Join(bin, "docs", "settings.md"))
	check(t, err)
	checkCommands(t, bin, "v7.8.9")
	doTheJob(t, env, bin)
}

var cross = flag.Bool("cross", false, "cross-compile a release for every platform")

// hastyGo returns an environment in which go builds for other platforms without optimizing, since nothing here runs
// those binaries. This platform's packages are in the build cache as they are.
func hastyGo(t *testing.T) map[string]string {
	program, err := exec.LookPath("go")
	check(t, err)
	const script = `#!/bin/sh
if [ "$1" = build ] && [ "$GOOS/$GOARCH" != "$HOST_PLATFORM" ]; then
	shift
	set -- build -gcflags='all=-N -l -dwarf=false' "$@"
fi
exec "$REAL_GO" "$@"
`
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "go"), []byte(script), 0o700))
	return map[string]string{"PATH": dir + ":" + os.Getenv("PATH"), "REAL_GO": program, "HOST_PLATFORM": runtime.GOOS + "/" + runtime.GOARCH}
}

func TestReleaseCoversEveryPlatform(t *testing.T) {
	if !*cross {
		t.Skip("takes minutes; run .ci/run release")
	}
	dist := t.TempDir()
	run(t, dist, hastyGo(t), inRoot(t, "scripts/release"), "--version", "v7.8.9", "--dir", dist)
	verified := run(t, dist, nil, "sha256sum", "--check", "SHA256SUMS")
	for _, platform := range []string{"linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64", "windows_amd64"} {
		goos, goarch, _ := strings.Cut(platform, "_")
		name := "slidesum_v7.8.9_" + platform
		archive, unpack, suffix := name+".tar.gz", []string{"tar", "-xzf"}, ""
		if goos == "windows" {
			archive, unpack, suffix = name+".zip", []string{"unzip", "-q"}, ".exe"
		}
		if !strings.Contains(verified, archive+": OK") {
			t.Errorf("SHA256SUMS lacks %s", archive)
		}
		run(t, dist, nil, append(unpack, archive)...)
		for _, command := range []string{"consumer", "slidesum"} {
			info, err := buildinfo.ReadFile(filepath.Join(dist, name, command+suffix))
			check(t, err)
			if built := info.String(); !strings.Contains(built, "GOOS="+goos) || !strings.Contains(built, "GOARCH="+goarch) {
				t.Errorf("%s holds a %s for another platform", archive, command)
			}
		}
	}
}

func TestReleaseRefuses(t *testing.T) {
	for _, args := range [][]string{{"linux"}, {"--dir"}, {"--version", "v1 -X a=b"}, {"--version", "../v1"}} {
		dir := t.TempDir()
		_, err := attempt(t.Context(), dir, nil, append([]string{inRoot(t, "scripts/release"), "--dir", dir}, args...)...)
		if left, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), "exit status 2") || len(left) > 0 {
			t.Errorf("%q gave %v, and left %v", args, err, left)
		}
	}
}
