// Package cli gives both binaries the same spellings, version command and exit codes.
package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slidesum/slidesum/internal/cli/version"
)

// The exit codes other than 0.
const (
	ExitFailure = 1
	ExitMisuse  = 2
)

// anyFlags is for help and version, which ignore flags that they do not know.
var anyFlags = cobra.FParseErrWhitelist{UnknownFlags: true}

// Misuse is a mistake in the command line, as opposed to a failure of the work.
type Misuse struct{ Err error }

func (m Misuse) Error() string { return m.Err.Error() }

// Execute runs root, which must have a RunE, reports any error, and returns the exit code. product is the name that
// the version is printed with.
func Execute(ctx context.Context, root *cobra.Command, product string, args []string) int {
	addVersion(root, product)
	root.InitDefaultHelpFlag()
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.FParseErrWhitelist = anyFlags
	help.Args = func(_ *cobra.Command, args []string) error { // cobra would let an unknown command pass
		_, _, err := root.Find(args)
		return err
	}
	parsed := false
	root.PersistentPreRun = func(*cobra.Command, []string) { parsed = true }
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(withTwoDashes(root, args))

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	root.PrintErrf("%s: %v\n", cmd.CommandPath(), err)
	if parsed && !errors.As(err, &Misuse{}) {
		return ExitFailure
	}
	root.PrintErrf("Run '%s --help' for its usage.\n", cmd.CommandPath())
	return ExitMisuse
}

// addVersion avoids cobra's own flag, whose wording only a template can change. Templates stop the linker from
// dropping unused methods.
func addVersion(root *cobra.Command, product string) {
	show := func(cmd *cobra.Command, _ []string) error {
		_, err := fmt.Fprintln(cmd.OutOrStdout(), product, version.String())
		return err
	}
	const summary = "Print the version of this build"
	root.AddCommand(&cobra.Command{Use: "version", Short: summary, RunE: show, FParseErrWhitelist: anyFlags})
	asked, work := root.Flags().Bool("version", false, strings.ToLower(summary)), root.RunE
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if *asked {
			return show(cmd, args)
		}
		return work(cmd, args)
	}
}

// withTwoDashes lets a flag be spelt with one dash, as in Go's package flag. It leaves the flags' values alone.
func withTwoDashes(root *cobra.Command, args []string) []string {
	args = append([]string{}, args...) // given nil, cobra reads os.Args
	if len(args) == 0 || strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		return args
	}
	cmd, _, _ := root.Find(args[:1])
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		name, dashed := strings.CutPrefix(args[i], "-")
		if name = strings.TrimPrefix(name, "-"); !dashed || name == "" {
			continue
		}
		if name == "h" {
			name = "help"
		}
		args[i] = "--" + name
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.NoOptDefVal == "" {
			i++
		}
	}
	return args
}
