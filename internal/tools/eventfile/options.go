package eventfile

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/input/decode"
)

const maxScale = 18

// Options says how a file is read. The zero value reads a file with the usual column names, in UTF-8 or UTF-16.
type Options struct {
	// KeyColumn, TimeColumn and ValueColumn are names in the header, or dotted paths in JSON.
	KeyColumn, TimeColumn, ValueColumn string
	// Header holds the comma-separated column names of a table that has none.
	Header               string
	ValueScale           int
	TimeFormat, TimeZone string
	Encoding             string
	DecimalMark          string
	// CountRows gives each row the value 1, and StampNow the time at which it is read.
	CountRows, StampNow bool
	// Total gives every row the same key.
	Total       bool
	SkipBadRows bool

	// topicFields holds the fields that the operator reads from its topic. A file's columns may well be the same.
	topicFields struct{ key, time, value string }
	rounding    decimal.Rounding
	// job is nil to read one value from each row.
	job *jobNeeds
}

// Register adds the options to a command's flags, with defaults from the operator's settings in environ.
func (o *Options) Register(fs *flag.FlagSet, environ map[string]string) {
	setting := func(name string) string { return strings.TrimSpace(environ["SLIDESUM_"+name]) }
	o.topicFields.key, o.topicFields.time, o.topicFields.value = setting("KEY_FIELD"), setting("TIME_FIELD"), setting("VALUE_FIELD")
	o.rounding, _ = decimal.ParseRounding(cmp.Or(setting("VALUE_ROUNDING"), "auto")) // Loading the settings refuses a bad one.
	scale, err := strconv.Atoi(cmp.Or(setting("VALUE_SCALE"), "0"))
	if err != nil {
		scale = -1 // for Open to refuse
	}

	fs.StringVar(&o.KeyColumn, "key-column", "", "`name` of the file's key column, or a dotted path in JSON (default SLIDESUM_KEY_FIELD or key)")
	fs.StringVar(&o.TimeColumn, "time-column", "",
		"`name` of the file's time column, or several joined by +, as in date+time or year+month+day (default SLIDESUM_TIME_FIELD, time, timestamp or the like)")
	fs.StringVar(&o.ValueColumn, "value-column", "", "`name` of the file's value column (default SLIDESUM_VALUE_FIELD, value or amount)")
	fs.StringVar(&o.Header, "header", "", "comma-separated column `names` for a file that has no header")
	fs.IntVar(&o.ValueScale, "value-scale", scale, "decimal `places` kept, as SLIDESUM_VALUE_SCALE: with 2, 12.34 counts as 1234")
	fs.StringVar(&o.TimeFormat, "time-format", setting("TIME_FORMAT"), "`format` of the file's times: auto, s, ms, us, ns, d, ticks, or a layout such as 'dd/MM/yyyy HH:mm'")
	fs.StringVar(&o.TimeZone, "time-zone", setting("TIME_ZONE"), "`zone` of the file's times that state none, such as Europe/Paris, if not UTC")
	fs.StringVar(&o.Encoding, "encoding", "", "`name` of the file's code page if it is not Unicode, such as windows-1252 or shift_jis")
	fs.StringVar(&o.DecimalMark, "decimal", "", "the file's decimal `mark`, . or , for numbers such as 1,234 that could be read either way")
	fs.BoolVar(&o.CountRows, "count-rows", setting("VALUE_FORMAT") == "count", "count each row as 1, with no value column")
	fs.BoolVar(&o.Total, "total", false, "give every row the key "+totalKey+", with no key column")
	fs.BoolVar(&o.StampNow, "stamp-now", false, "give each row the time at which it is read, with no time column")
	fs.BoolVar(&o.SkipBadRows, "skip-bad-rows", false, "leave out and count the rows that cannot be read, instead of stopping at the first")
}

// Follow takes the names, the scale and the spelling of times from settings, for a command whose flags set those.
func (o *Options) Follow(s decode.Settings) {
	o.topicFields.key, o.topicFields.time, o.topicFields.value = s.KeyField, s.TimeField, s.ValueField
	o.ValueScale, o.TimeFormat, o.TimeZone, o.CountRows = s.ValueScale, s.TimeFormat, s.TimeZone, o.CountRows || s.ValueFormat == "count"
}

func (o *Options) validate() error {
	switch {
	case o.ValueScale < 0 || o.ValueScale > maxScale:
		return fmt.Errorf("--value-scale and SLIDESUM_VALUE_SCALE take a number from 0 to %d", maxScale)
	case o.DecimalMark != "" && o.DecimalMark != "." && o.DecimalMark != ",":
		return fmt.Errorf("--decimal is %q, want . or ,", o.DecimalMark)
	case o.CountRows && o.ValueColumn != "":
		return errors.New("--count-rows reads no value, so it cannot go with --value-column")
	case o.CountRows && o.ValueScale != 0:
		return errors.New("--count-rows counts whole rows, so --value-scale must be 0")
	case o.Total && o.KeyColumn != "":
		return errors.New("--total reads no key, so it cannot go with --key-column")
	case strings.Count(o.TimeColumn, "+") >= len(calendarNames):
		return errors.New("--time-column joins at most a year, a month, a day, an hour, a minute and a second")
	case o.StampNow && o.TimeColumn != "":
		return errors.New("--stamp-now reads no time, so it cannot go with --time-column")
	}
	return nil
}

// windowsCodePages holds the names that Windows gives to code pages and the registries do not list.
var windowsCodePages = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "latin-1": "latin1"}

// encoding returns nil if none is named.
func (o *Options) encoding() (encoding.Encoding, error) {
	if o.Encoding == "" {
		return nil, nil
	}
	name := cmp.Or(windowsCodePages[strings.ToLower(o.Encoding)], o.Encoding)
	if found, err := htmlindex.Get(name); err == nil && found != encoding.Replacement {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(name); err == nil && found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("--encoding is %q, want a name such as windows-1252, windows-1251, cp850, macintosh, gbk, shift_jis or euc-kr", o.Encoding)
}

// asFlags rewords the advice of package source, which names settings, for a file.
var asFlags = strings.NewReplacer(
	"SLIDESUM_TIME_FORMAT", "--time-format", "TIME_FORMAT", "--time-format",
	"SLIDESUM_TIME_ZONE", "--time-zone", "TIME_ZONE", "--time-zone",
)
