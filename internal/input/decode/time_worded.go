package decode

import (
	"bytes"
	"errors"
	"strings"
)

// maxWordedBytes is longer than any time that parseWorded can read.
const maxWordedBytes = 100

// wordedLayouts is the unambiguous spellings that parseISO leaves, grouped by date so that a date that does not match
// is tried once. Texts are tidied first: no weekday, no commas, single spaces.
var wordedLayouts = func() (groups []layoutGroup) {
	clocks := []string{"15:04:05", "15:04", "3:04:05 PM", "3:04 PM", "3:04:05PM", "3:04PM"}
	zones := []string{"", " Z0700", " Z07:00", " GMT-0700", " MST"}
	for _, date := range []string{"2 Jan 2006", "Jan 2 2006", "2 January 2006", "January 2 2006", "2-Jan-2006", "2/Jan/2006", "2006-Jan-2", "2006-1-2", "2006/1/2"} {
		group := layoutGroup{date: date, layouts: []string{date}}
		for _, clock := range clocks {
			for _, zone := range zones {
				group.layouts = append(group.layouts, date+" "+clock+zone)
			}
		}
		groups = append(groups, group)
	}
	return append(groups, layoutGroup{layouts: []string{
		"2/Jan/2006:15:04:05 -0700", // web server logs
		"2/Jan/2006:15:04:05",
		"Jan 2 15:04:05 2006",       // C's asctime
		"Jan 2 15:04:05 -0700 2006", // Ruby, Twitter
		"Jan 2 15:04:05 2006 -0700", // git
		"Jan 2 15:04:05 MST 2006",   // date(1), java.util.Date
		"20060102T150405Z0700",      // ISO 8601 basic format
		"20060102T150405",
	}})
}()

type layoutGroup struct {
	date    string // empty if the layouts share none
	layouts []string
}

func (p *TimeParser) parseWorded(text []byte) (int64, error) {
	if len(text) > maxWordedBytes {
		return 0, errTimeSpelling
	}
	text, _, _ = bytes.Cut(text, []byte(" (")) // JavaScript names the zone after its offset
	words := strings.Fields(strings.ToUpper(strings.ReplaceAll(string(text), ", ", " ")))
	if len(words) > 0 && isWeekday(words[0]) {
		words = words[1:]
	}
	tidy := strings.Join(words, " ")
	for _, group := range wordedLayouts {
		if group.date != "" {
			date := strings.Join(words[:min(len(words), strings.Count(group.date, " ")+1)], " ")
			if _, err := p.parseLayout(group.date, date); errors.Is(err, errTimeLayout) {
				continue
			}
		}
		for _, layout := range group.layouts {
			if ms, err := p.parseLayout(layout, tidy); !errors.Is(err, errTimeLayout) {
				return ms, err
			}
		}
	}
	return 0, errTimeSpelling
}

func isWeekday(word string) bool {
	for _, day := range [...]string{"MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY"} {
		if word == day || word == day[:3] {
			return true
		}
	}
	return false
}
