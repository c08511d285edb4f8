package neighbours

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// postgres is a private PostgreSQL that trusts the user postgres on loopback.
type postgres struct {
	t               *testing.T
	bin, host, port string
}

func startPostgres(t *testing.T) *postgres {
	installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // Debian keeps it off the PATH.
	if path, err := exec.LookPath("initdb"); err == nil && len(installed) == 0 {
		installed = append(installed, path)
	}
	if len(installed) == 0 {
		t.Fatal("PostgreSQL is not installed (Debian: apt-get install postgresql)")
	}
	p := &postgres{t: t, bin: filepath.Dir(installed[len(installed)-1])}
	p.host, p.port, _ = net.SplitHostPort(servers.FreeAddr(t))

	dir := t.TempDir()
	var asOwner []string
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root.
		asOwner = []string{"setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups", "--pdeathsig=KILL", "env", "--chdir=/"}
		p.run("chown", "postgres", filepath.Dir(dir), dir)
	}
	p.run(slices.Concat(asOwner, []string{filepath.Join(p.bin, "initdb"), "--no-sync", "--auth=trust", "--username=postgres", "--locale=C", "--encoding=UTF8", dir})...)
	server := servers.Start(t, servers.Command{Name: "PostgreSQL", Ready: "ready to accept connections", Args: slices.Concat(asOwner, []string{
		filepath.Join(p.bin, "postgres"), "-D", dir, "-h", p.host, "-p", p.port, "-k", "", "-F", "-c", "wal_level=logical", "-c", "shared_buffers=16MB",
	})})
	t.Cleanup(func() { server.Stop() }) // A kill would leave its shared memory behind.
	return p
}

// sql runs statements, each in a transaction of its own, and returns the values of their rows.
func (p *postgres) sql(statements ...string) []string {
	p.t.Helper()
	args := []string{filepath.Join(p.bin, "psql"), "-XAtq", "-F", " ", "-v", "ON_ERROR_STOP=1", "-h", p.host, "-p", p.port, "-U", "postgres"}
	for _, statement := range statements {
		args = append(args, "-c", statement)
	}
	return strings.Fields(p.run(args...))
}

func (p *postgres) run(args ...string) string {
	p.t.Helper()
	output, err := exec.CommandContext(p.t.Context(), args[0], args[1:]...).CombinedOutput()
	if err != nil {
		p.t.Fatalf("%.200s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return string(output)
}
