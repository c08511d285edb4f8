// Command slidesum holds the tools that go with the operator.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/caarlos0/env/v10"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slidesum/slidesum/internal/cli"
)

// invocation is everything a command may take from the process, so that tests can run one in memory.
type invocation struct {
	args           []string
	environ        map[string]string
	stdin          io.Reader
	stdout, stderr io.Writer
}

// notef writes a line for the person at the terminal, apart from the command's result.
func (in invocation) notef(format string, args ...any) {
	_, _ = fmt.Fprintf(in.stderr, format+"\n", args...)
}

func (in invocation) warn(warnings []string) {
	for _, warning := range warnings {
		in.notef("warning: %s", warning)
	}
}

func misuse(format string, args ...any) error {
	return cli.Misuse{Err: fmt.Errorf(format, args...)}
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // The first signal asks for an orderly end; a second one is not caught.
	code := run(ctx, invocation{os.Args[1:], env.ToMap(os.Environ()), os.Stdin, os.Stdout, os.Stderr})
	stop()
	os.Exit(code)
}

func run(ctx context.Context, in invocation) int {
	root := &cobra.Command{
		Use: "slidesum",
		Long: "Tools for slidesum, the operator that keeps sliding-window sums per key of a Kafka topic.\n\n" +
			"Commands read the operator's SLIDESUM_ settings from the environment. Start with 'slidesum demo', which needs none.",
		RunE: func(cmd *cobra.Command, _ []string) error { return misuse("name a command\n\n%s", cmd.UsageString()) },
	}
	root.AddCommand(checkCommand(in), demoCommand(in), initCommand(in), inspectCommand(in), planCommand(in), produceCommand(in),
		queryCommand(in), resetCommand(in), tailCommand(in), verifyCommand(in))
	root.SetOut(in.stdout)
	root.SetErr(in.stderr)
	return cli.Execute(ctx, root, "slidesum", in.args)
}

// newCommand returns a command that takes nothing but flags, and the set to add them to.
func newCommand(use, summary, description string) (*cobra.Command, *pflag.FlagSet) {
	cmd := &cobra.Command{Use: use, Short: summary, Long: description, Args: cobra.NoArgs}
	return cmd, cmd.Flags()
}

// withAction sets what a command does once its flags are parsed.
func withAction(cmd *cobra.Command, action func(context.Context) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return action(cmd.Context()) }
	return cmd
}

// firstGiven returns the first of the named flags that the command line sets, or "" if it sets none of them.
func firstGiven(fs *pflag.FlagSet, names ...string) string {
	for _, name := range names {
		if fs.Changed(name) {
			return name
		}
	}
	return ""
}
