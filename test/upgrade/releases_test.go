package upgrade

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
)

// releases lists the commit of every release. Today's build must take over from each.
var releases = []string{
	"c8e48e05a55a62bd7c90e0dbba032c9167b3a5bb",
}

// buildRelease returns the consumer of a commit, which it builds once and keeps in the user's cache.
func buildRelease(t *testing.T, commit string) string {
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(cache, "slidesum", "releases", commit)
	binary := filepath.Join(dir, "consumer")
	if _, err := os.Stat(binary); err == nil {
		return binary
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	source := t.TempDir()
	run := func(what string, args ...string) {
		cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
		cmd.Dir, cmd.Env = source, append(os.Environ(), "GOWORK=off")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("cannot %s: %v\n%s", what, err, output)
		}
	}
	archive := filepath.Join(source, "source.tar")
	run("find the released commit "+commit+"; a shallow clone needs git fetch --unshallow",
		"git", "-C", testenv.Root(t), "archive", "--output", archive, commit)
	run("unpack the release", "tar", "-xf", archive)
	// The binary gets its name only when it is whole, since another run may be looking for it.
	partial := binary + "." + filepath.Base(filepath.Dir(source))
	run("build the release", "go", "build", "-buildvcs=false", "-o", partial, "./cmd/consumer")
	if err := os.Rename(partial, binary); err != nil {
		t.Fatal(err)
	}
	return binary
}
