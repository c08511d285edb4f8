package decode

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// role describes a field that a setting names.
type role struct {
	slot            slot
	reason          event.Reason
	setting, wanted string
}

var (
	valueRole  = &role{slotValue, event.BadValue, "VALUE_FIELD", "a number"}
	keyRole    = &role{slotKey, event.BadKey, "KEY_FIELD", "text or a number"}
	timeRole   = &role{slotTime, event.BadTime, "TIME_FIELD", "a time"}
	eventsRole = &role{slotEvents, event.BadValue, "EVENTS_FIELD", "an array"}
)

// refuseField says why a slot is not usable in its role.
func (d *Decoder) refuseField(n slot, role *role) error {
	path, f := d.record.set.paths[role.slot], d.record.fields[n]
	if role == valueRole {
		path = d.record.set.paths[n]
	}
	switch {
	case !d.record.found.has(n) && role == keyRole && strings.ContainsAny(path, ",;+| "):
		return event.Refuse(role.reason, "the value has no field %q, and KEY_FIELD names only one; for a key of several, list them under key in a job file (JOB_FILE)", path)
	case !d.record.found.has(n) && n != role.slot:
		return event.Refuse(role.reason, "the Debezium event has no field %q%s; set %s to a column, or DEBEZIUM=off if this is no change event",
			path, d.placeHint(n, path), role.setting)
	case !d.record.found.has(n):
		return event.Refuse(role.reason, "the value has no field %q%s; set %s to the path of %s", path, d.placeHint(n, path), role.setting, role.wanted)
	case d.record.repeated.has(n):
		return event.Refuse(role.reason, "the field %q (%s) appears more than once", path, role.setting)
	case f.kind == kindBroken:
		return event.Refuse(role.reason, "the field %q (%s) %s", path, role.setting, f.text)
	case d.record.bare && role == valueRole && d.batch.isOpen:
		return event.Refuse(role.reason, "the event is %v, not a number", f.kind)
	case d.record.bare && role == valueRole:
		return event.Refuse(role.reason, "the value is %v, not a number%s", f.kind, d.format.fieldlessHint())
	case f.kind == kindArray && n == slotValue && !d.batch.isOpen:
		return event.Refuse(role.reason, "the field %q (VALUE_FIELD) is an array; to count each of its elements, set EVENTS_FIELD=%s", path, path)
	}
	return event.Refuse(role.reason, "the field %q is %v; %s must name %s", path, f.kind, role.setting, role.wanted)
}

// placeHint is a clause about a field that is absent, if it is somewhere else or the likely cause is known.
func (d *Decoder) placeHint(n slot, path string) (hint string) {
	picked := &d.record
	switch whole := picked.fields[slotWhole]; {
	case n < slotValue || path == "" || picked.found.has(n.named().in(d.image)):
	case d.image == oldRow && picked.found.has(n.named().in(newRow)):
		return " (if the old row is not whole, " + identityAdvice + ")"
	case d.format.eventsPath != "" && d.batch.isOpen:
		return " (a field of the record around the events is written `" + (expr.Field{Path: path, Around: true}).String() + "`)"
	case !picked.bare && !d.batch.isOpen && whole.kind == kindObject:
		for name, member := range gjson.ParseBytes(d.jsonOf(slotWhole, spellWhole).text).ForEach {
			if member.IsArray() && member.Get("0."+path).Exists() && plainName.MatchString(name.Str) {
				return " (the elements of " + name.Str + " have it: to count each, set EVENTS_FIELD=" + name.Str + ")"
			}
		}
	}
	return ""
}

var plainName = regexp.MustCompile(`^[\w-]{1,64}$`)

// settingInDetail finds a setting that a job file can hold, with any value. It also finds quoted text, to pass over it.
var settingInDetail = regexp.MustCompile("`[^`]*`" + `|"(?:\\.|[^"\\])*"|\b(?:(?:VALUE|KEY|TIME|MAX|EVENTS|DEBEZIUM)_[A-Z_]+|DEBEZIUM)\b=?`)

// jobSpellings has the settings that a job file does not spell in lower case.
var jobSpellings = map[string]string{"KEY_FIELD": "key", "VALUE_FIELD": "field", "VALUE_SCALE=": "scale: ", "VALUE_ROUNDING=": "rounding: "}

// inOwnSpelling rewrites the settings in a sentence as a job file spells them, if there is one.
func (f *Format) inOwnSpelling(detail string) string {
	if f.job == nil {
		return detail
	}
	return settingInDetail.ReplaceAllStringFunc(detail, func(found string) string {
		if found[0] == '"' || found[0] == '`' {
			return found
		}
		return cmp.Or(jobSpellings[found], strings.Replace(strings.ToLower(found), "=", ": ", 1))
	})
}

func (f *Format) reword(refusal *event.Refusal) *event.Refusal {
	if f.job == nil {
		return refusal
	}
	return &event.Refusal{Reason: refusal.Reason, Detail: f.inOwnSpelling(refusal.Detail)}
}
