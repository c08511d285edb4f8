package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
)

var errNothingCounted = errors.New("no event was counted; slidesum check with the same --job and --file shows why")

// readingFor returns the way to read a file as the input of the settings' job, if they come from a job file.
func readingFor(settings *config.Settings, reading eventfile.Options, fs *pflag.FlagSet) (eventfile.Options, error) {
	if settings.JobFile == "" {
		return reading, nil
	}
	if name := firstGiven(fs, "value-column", "count-rows"); name != "" {
		return reading, misuse("--%s cannot go with a job, whose measures say what to read", name)
	}
	if name := firstGiven(fs, "time-column", "stamp-now", "time-format", "time-zone"); name != "" && settings.Source.TimeField != "" {
		return reading, misuse("--%s cannot go with a job that has a time_field; the job takes time_format and time_zone", name)
	}
	err := reading.ForJob(settings.Source, settings.Job)
	return reading, err
}

// takeTopics lets --topic win over a job's input_topics.
func (o overrides) takeTopics(settings *config.Settings) error {
	topics, given := o["INPUT_TOPICS"]
	if !given || settings.JobFile == "" {
		return nil
	}
	plain, _, err := config.LoadRequiring(map[string]string{config.Prefix + "INPUT_TOPICS": topics}, "INPUT_TOPICS")
	if err == nil {
		settings.InputTopics = slices.Clone(plain.InputTopics)
	}
	return err
}

// inJob names the job of an error, if there is a job file.
func inJob(settings *config.Settings, err error) error {
	if err == nil || settings.JobFile == "" {
		return err
	}
	return fmt.Errorf("job %s: %w", settings.Group, err)
}

// spellValue writes a measure's lower bound, and its width if that is not 0.
func spellValue(v measure.Value) (lo, width string) {
	if v.Width.Coef != 0 {
		width = "+" + string(v.AppendWidth(nil))
	}
	return string(v.AppendLo(nil)), width
}
