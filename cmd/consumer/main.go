// Command consumer is the slidesum operator. It is set up by environment variables and runs until SIGTERM.
package main

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/caarlos0/env/v10"
	"github.com/spf13/cobra"

	"github.com/slidesum/slidesum/internal/cli"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/operator"
)

const description = `Reads events from Kafka and writes each key's sliding-window sums back to Kafka, with checkpoints in
Redis. On SIGTERM or Ctrl-C it commits, checkpoints and exits with 0; a second signal ends it at once.

It is set up by the environment variables below. Durations look like 500ms, 90s, 1h30m or 7d. A
secret can be given as the path of a file, in the variable that ends in _FILE.
`

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal the default handling comes back, so that a second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], env.ToMap(os.Environ()), os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, environ map[string]string, stdout, stderr io.Writer) int {
	var probed probePath
	var code int // of the operator, which logs its own failure
	root := &cobra.Command{
		Use: "consumer", Long: description + config.Help(), Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if probed != "" {
				return probe(ctx, environ, probed)
			}
			code = operate(ctx, environ, stderr)
			return nil
		},
	}
	root.Flags().BoolFunc("probe", "ask the consumer at SLIDESUM_HTTP_ADDR for /readyz, or with --probe=PATH for that, and exit with 0 or 1", probed.set)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if failed := cli.Execute(ctx, root, "slidesum consumer", args); failed != 0 {
		return failed
	}
	return code
}

func operate(ctx context.Context, environ map[string]string, stderr io.Writer) int {
	// Only the log's own settings are read here, so that a fault in any other is logged in the format asked for.
	// A fault in these is reported by operator.New.
	log := slog.New(slog.NewTextHandler(stderr, nil))
	if settings, err := loadOnly(environ, "LOG_"); err == nil {
		log = settings.Logger(stderr)
	}
	slog.SetDefault(log)
	if environ["GOMEMLIMIT"] == "" {
		adoptLimit(memlimit.FromCgroup, log)
	}
	if environ["GOGC"] == "" {
		go paceCollector(ctx)
	}

	o, err := operator.New(environ, log)
	if err != nil {
		log.Error("cannot start", "error", err)
		return cli.ExitFailure
	}
	if err := o.Run(ctx); err != nil {
		log.Error("cannot go on", "error", err)
		return cli.ExitFailure
	}
	return 0
}

// loadOnly loads the settings whose names start with family, and leaves the rest at their defaults.
func loadOnly(environ map[string]string, family string) (*config.Settings, error) {
	kept := maps.Clone(environ)
	maps.DeleteFunc(kept, func(name, _ string) bool { return !strings.HasPrefix(name, config.Prefix+family) })
	settings, _, err := config.LoadRequiring(kept)
	return settings, err
}
