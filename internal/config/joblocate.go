package config

import (
	"cmp"
	"errors"
	"regexp"
	"strings"

	"github.com/slidesum/slidesum/internal/config/yamltree"
)

var mentionOfSetting = regexp.MustCompile(Prefix + `([A-Z_]+)(=?)`)

// locate turns a fault of one job into a *yamltree.Error that names the job, and spells settings as the file does.
// Settings that came from l's environment keep their names, and a fault of the process alone is returned as it is.
// One that has no line yet gets that of the first setting it mentions, or else the job's.
func (l *loader) locate(job *yamltree.Node, err error) error {
	var line int
	if fault, ok := errors.AsType[*yamltree.Error](err); ok {
		line, err = fault.Line, fault.Cause
	}
	ofJob := line != 0 || !mentionOfSetting.MatchString(err.Error())
	message := mentionOfSetting.ReplaceAllStringFunc(err.Error(), func(mention string) string {
		name, assigned := strings.CutSuffix(strings.TrimPrefix(mention, Prefix), "=")
		if name == "GROUP" {
			ofJob = true
			return "the name"
		}
		s, _ := lookUp(name)
		ofJob = ofJob || s.inJob
		entry := job.Get(strings.ToLower(name))
		switch {
		case !s.inJob || entry == nil && l.has(name):
			return mention
		case entry != nil && line == 0:
			line = entry.Line
		}
		if assigned {
			return strings.ToLower(name) + ": "
		}
		return strings.ToLower(name)
	})
	if !ofJob {
		return err
	}
	at := yamltree.Node{Line: cmp.Or(line, job.Line)}
	return at.Errorf("job %.60q: %s", job.Name, message)
}
