package config

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/caarlos0/env/v10"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/config/connect"
)

// given holds the settings that the user set, by name without the prefix. An empty value counts as not set.
type given map[string]string

func (g given) has(name string) bool { return g[name] != "" }

// gather picks the settings out of environ and reads the secrets that are in files.
func gather(environ map[string]string) (given, error) {
	g := given{}
	for _, s := range catalog() {
		value := environ[Prefix+s.name]
		if !s.secret {
			g[s.name] = strings.TrimSpace(value)
			continue
		}
		// Spaces may belong to a secret. A final line break is what echo adds to one on its way into a Secret.
		value = strings.TrimRight(value, "\r\n")
		if path := environ[Prefix+s.name+fileSuffix]; path != "" {
			if value != "" {
				return nil, fmt.Errorf("%s and %[1]s%s are both set; give one", Prefix+s.name, fileSuffix)
			}
			var err error
			if value, err = connect.ReadSecret(path); err != nil {
				return nil, fmt.Errorf("%s: %w", Prefix+s.name+fileSuffix, err)
			}
		}
		g[s.name] = value
	}
	return g, nil
}

// parse converts each value to its field's type.
func (g given) parse() (*variables, error) {
	v := new(variables)
	err := g.parseInto(v)
	if err == nil {
		return v, nil
	}
	// The library's error names a Go field and may quote a secret, so find the variable by trying each alone.
	for _, s := range catalog() {
		if err := (given{s.name: g[s.name]}).parseInto(new(variables)); err != nil {
			return nil, s.refuse(g[s.name])
		}
	}
	return nil, err
}

func (g given) parseInto(v *variables) error {
	return env.ParseWithOptions(v, env.Options{Environment: g, FuncMap: map[reflect.Type]env.ParserFunc{
		reflect.TypeFor[time.Duration](): func(text string) (any, error) { return duration.Parse(text) },
		reflect.TypeFor[[]string]():      func(text string) (any, error) { return splitList(text), nil },
		reflect.TypeFor[bool]():          func(text string) (any, error) { return parseBool(text) },
	}})
}

// refuse explains why value does not parse.
func (s setting) refuse(value string) error {
	want := "a whole number in range"
	switch s.goType {
	case reflect.TypeFor[time.Duration]():
		if _, err := duration.Parse(value); !s.secret {
			return fmt.Errorf("%s: %w", Prefix+s.name, err)
		}
	case reflect.TypeFor[bool]():
		want = "true or false"
	case reflect.TypeFor[slog.Level]():
		want = "debug, info, warn or error"
	case reflect.TypeFor[int]():
		want = "a whole number below 2147483648"
	}
	if s.secret {
		return fmt.Errorf("%s is malformed", Prefix+s.name)
	}
	return fmt.Errorf("%s is %.40q; it must be %s", Prefix+s.name, value, want)
}

// splitList forgives spaces around entries, and empty entries.
func splitList(text string) []string {
	entries := strings.Split(text, ",")
	for i := range entries {
		entries[i] = strings.TrimSpace(entries[i])
	}
	return slices.DeleteFunc(entries, func(entry string) bool { return entry == "" })
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "on", "yes", "1":
		return true, nil
	case "false", "off", "no", "0":
		return false, nil
	}
	return false, errors.New("not a boolean")
}
