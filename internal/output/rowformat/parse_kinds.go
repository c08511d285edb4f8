package rowformat

import (
	"math"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/event"
)

// noticeKind tells a total, an alert or an answer by its first own field. Where that stands, no part of a key can.
func (b *rowBuilder) noticeKind(name string, member gjson.Result) {
	r := &b.row
	if member.Type != gjson.String || r.Total != nil || r.Alert != nil || r.Answer != nil {
		return
	}
	switch {
	case name == ownFields[event.KindTotal][0].name && b.seen > 1 && len(r.Pairs) == 0:
		r.Total, b.due = new(event.Total), ownFields[event.KindTotal]
	case name == ownFields[event.KindAlert][0].name && b.seen == allSeen:
		r.Alert, b.due = new(event.Alert), ownFields[event.KindAlert]
	case name == ownFields[event.KindAnswer][0].name && b.seen == allSeen:
		r.Answer, b.due = new(event.Answer), ownFields[event.KindAnswer]
	}
}

// addOwn takes the field that is due.
func (b *rowBuilder) addOwn(name string, member gjson.Result) bool {
	f := b.due[0]
	if b.due = b.due[1:]; name != f.name {
		return false
	}
	if f.optional && member.Type == gjson.Null {
		return true
	}
	n, err := strconv.ParseInt(member.Raw, 10, 64)
	switch r := &b.row; name {
	case "period":
		r.Total.Period = member.Str
	case "start":
		r.Total.StartMs = n
	case "end":
		r.Total.EndMs = n
	case "revision":
		r.Total.Revision = n
	case "alert":
		r.Alert.Name = member.Str
	case "state":
		r.Alert.Firing = member.Str == stateFiring
		return member.Str == stateOf(r.Alert)
	case "since":
		r.Alert.SinceMs = n
	case "expired":
		r.Alert.Expired = member.Type == gjson.True
		return member.IsBool()
	case "source_topic":
		r.Answer.Topic = member.Str
	case "source_partition":
		r.Answer.Partition = int32(n)
	case "source_offset":
		r.Answer.Offset = n
	case "source_index":
		r.Answer.Index = int32(n) + 1
	}
	return f.kind == textField || err == nil && (f.kind != int32Field || n >= 0 && n <= math.MaxInt32)
}
