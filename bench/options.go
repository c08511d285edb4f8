package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/bench/internal/report"
)

const (
	quickScale = 0.01
	// The limits of -scale leave no partition empty, and keep keys and offsets within their fields.
	minScale, maxScale = 0.005, 8.0
)

type options struct {
	parts, contestants                       []string
	rounds                                   int
	scale                                    float64
	keep, profiles, data, baseline           string
	skipCheck, quick, record, resume, render bool
}

func choice(flags *flag.FlagSet, name string, chosen *[]string, all []string) {
	*chosen = all
	flags.Func(name, "a comma-separated `list` from "+strings.Join(all, ","), func(list string) error {
		*chosen = strings.Split(list, ",")
		for _, one := range *chosen {
			if !slices.Contains(all, one) {
				return fmt.Errorf("%q is not one of %s", one, strings.Join(all, ", "))
			}
		}
		return nil
	})
}

// parse writes the usage to help if that is asked for, and then returns flag.ErrHelp.
func parse(args []string, help io.Writer) (*options, error) {
	o, flags := new(options), flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	var names, quickNames []string
	for _, p := range parts {
		if names = append(names, p.name); p.lane != notQuick {
			quickNames = append(quickNames, p.name)
		}
	}
	choice(flags, "parts", &o.parts, names)
	choice(flags, "contestants", &o.contestants, report.Contestants())
	flags.IntVar(&o.rounds, "rounds", 0, "the rounds of every part (default: each part's own)")
	flags.Float64Var(&o.scale, "scale", 1, "multiplies keys and events")
	flags.BoolVar(&o.quick, "quick", false, "prove that everything runs and is correct, with figures that mean nothing")
	flags.BoolVar(&o.record, "record", false, "after each part, update "+report.ResultsPath+", docs/benchmarks.md, its plot and the figures in README.md")
	flags.BoolVar(&o.resume, "resume", false, "with -record, skip the parts that were recorded at this commit")
	flags.BoolVar(&o.render, "render", false, "run nothing, and redraw the page and the plot from "+report.ResultsPath)
	flags.StringVar(&o.keep, "keep", "", "leave the servers and input topics in this `directory`, and use those that are there")
	flags.StringVar(&o.profiles, "profiles", "", "write slidesum's CPU and heap profiles of each made-up backlog to this `directory`")
	flags.StringVar(&o.data, "data", "", "the `directory` of CSV files for the part real (default: ../shared/data)")
	flags.StringVar(&o.baseline, "baseline", "", "also race the consumer `binary` of another commit through each made-up backlog")
	flags.BoolVar(&o.skipCheck, "skip-check", false, "do not check the output")
	if err := flags.Parse(args); err != nil {
		if errors.Is(err, flag.ErrHelp) {
			flags.SetOutput(help)
			flags.Usage()
		}
		return nil, err
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("%q is not a flag; choose what to run with -parts", flags.Arg(0))
	}
	if o.quick {
		o.rounds, o.scale = 1, quickScale
		if slices.Equal(o.parts, names) {
			o.parts = quickNames
		}
	}
	return o, o.validate()
}

func (o *options) validate() error {
	switch {
	case !(o.scale >= minScale && o.scale <= maxScale):
		return fmt.Errorf("-scale must be from %v to %v", minScale, maxScale)
	case o.rounds < 0:
		return errors.New("-rounds must not be negative")
	case o.record && (o.skipCheck || o.scale != 1 || !slices.Equal(o.contestants, report.Contestants())):
		return errors.New("-record needs checked, full-size runs of all contestants, so it goes with none of -skip-check, -scale, -quick and -contestants")
	case o.resume && !o.record:
		return errors.New("-resume needs -record")
	}
	return nil
}
