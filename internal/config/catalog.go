package config

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// Prefix starts the name of every environment variable that holds a setting.
const Prefix = "SLIDESUM_"

// fileSuffix turns a secret's name into that of a variable holding its file's path.
const fileSuffix = "_FILE"

// operatorNeeds are the settings that have no default.
var operatorNeeds = []string{"BROKERS", "INPUT_TOPICS", "REDIS_URL"}

// setting is what the tags say about one variable.
type setting struct {
	name, section, help string
	// literal is the default as one would write it; derived describes one that depends on other settings.
	literal, derived string
	secret           bool
	// inJob is true if a job of the job file may set it.
	inJob  bool
	goType reflect.Type
}

// catalog lists every setting in the order of declaration.
var catalog = sync.OnceValue(func() []setting { return walk(reflect.TypeFor[variables](), "", setting{}) })

// walk hands the section and inJob of outer down to the fields.
func walk(structType reflect.Type, prefix string, outer setting) (settings []setting) {
	for field := range structType.Fields() {
		tag := field.Tag
		section, inJob := cmp.Or(tag.Get("section"), outer.section), outer.inJob || tag.Get("job") == "true"
		if name, _, _ := strings.Cut(tag.Get("env"), ","); name != "" {
			settings = append(settings, setting{
				name: prefix + name, section: section, help: tag.Get("help"),
				literal: tag.Get("envDefault"), derived: tag.Get("derived"),
				secret: tag.Get("secret") == "true", inJob: inJob, goType: field.Type,
			})
		} else if field.IsExported() && field.Type.Kind() == reflect.Struct {
			settings = append(settings, walk(field.Type, prefix+tag.Get("envPrefix"), setting{section: section, inJob: inJob})...)
		}
	}
	return settings
}

// Names returns every variable that Load reads, with its prefix, the _FILE forms of secrets included.
func Names() (names []string) {
	for _, s := range catalog() {
		names = append(names, Prefix+s.name)
		if s.secret {
			names = append(names, Prefix+s.name+fileSuffix)
		}
	}
	return names
}

// lookUp finds a setting by its name without the prefix.
func lookUp(name string) (setting, bool) {
	i := slices.IndexFunc(catalog(), func(s setting) bool { return s.name == name })
	if i < 0 {
		return setting{}, false
	}
	return catalog()[i], true
}

func (s setting) required() bool { return slices.Contains(operatorNeeds, s.name) }
