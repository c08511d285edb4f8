package decode

import (
	"regexp"
	"strings"

	"github.com/slidesum/slidesum/internal/base/event"
)

// role describes a field that a setting names.
type role struct {
	slot            slot
	reason          event.Reason
	setting, wanted string
}

var (
	valueRole = &role{slotValue, event.BadValue, "VALUE_FIELD", "a number"}
	keyRole   = &role{slotKey, event.BadKey, "KEY_FIELD", "text or a number"}
	timeRole  = &role{slotTime, event.BadTime, "TIME_FIELD", "a time"}
)

// refuseField says why a slot is not usable in its role.
func (d *Decoder) refuseField(n slot, role *role) error {
	path, f := d.record.set.paths[role.slot], d.record.fields[n]
	if role == valueRole {
		path = d.record.set.paths[n]
	}
	switch {
	case !d.record.found.has(n) && n != role.slot:
		return event.Refuse(role.reason, "the Debezium event has no field %q; set %s to a column, or DEBEZIUM=off if this is no change event", path, role.setting)
	case !d.record.found.has(n):
		return event.Refuse(role.reason, "the value has no field %q; set %s to the path of %s", path, role.setting, role.wanted)
	case d.record.repeated.has(n):
		return event.Refuse(role.reason, "the field %q (%s) appears more than once", path, role.setting)
	case f.kind == kindBroken:
		return event.Refuse(role.reason, "the field %q (%s) %s", path, role.setting, f.text)
	case d.record.bare:
		return event.Refuse(role.reason, "the value is %v, not a number; %s", f.kind, d.format.fieldlessHint())
	}
	return event.Refuse(role.reason, "the field %q is %v; %s must name %s", path, f.kind, role.setting, role.wanted)
}

// settingInDetail finds a setting that a job file can hold, with any value. It also finds quoted text, to pass over it.
var settingInDetail = regexp.MustCompile("`[^`]*`" + `|"(?:\\.|[^"\\])*"|\b(?:(?:VALUE|KEY|TIME|MAX)_[A-Z_]+|DEBEZIUM)\b=?`)

// inJobSpelling rewrites the settings in a refusal as a job file spells them.
func inJobSpelling(err error) error {
	refusal, ok := err.(*event.Refusal)
	if !ok {
		return err
	}
	return &event.Refusal{Reason: refusal.Reason, Detail: settingInDetail.ReplaceAllStringFunc(refusal.Detail, func(found string) string {
		switch {
		case found[0] == '"' || found[0] == '`':
			return found
		case found == "KEY_FIELD":
			return "key"
		case found == "VALUE_FIELD":
			return "field"
		}
		return strings.Replace(strings.ToLower(found), "=", ": ", 1)
	})}
}
