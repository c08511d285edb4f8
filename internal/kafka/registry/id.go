package registry

import (
	"fmt"
	"strings"
)

// Numbering says by which of a registry's counters a record names its schema.
type Numbering uint8

const (
	// ByID is the four-byte id of Confluent's framing.
	ByID Numbering = iota
	// ByGUID is Confluent's 16-byte id, which is the same in every context.
	ByGUID
	// ByLongID is the eight-byte id of Apicurio's framing, which does not say which of the next two it is.
	ByLongID
	// ByGlobalID is Apicurio's number of an artifact's version.
	ByGlobalID
	// ByContentID is Apicurio's number of a text, which several versions may share.
	ByContentID
)

// ID names a schema as a record does.
type ID struct {
	By     Numbering
	Number uint32
	GUID   [16]byte
	// Subject may be set with ByID. Each context of a registry counts from 1, and the subject picks the context.
	Subject string
}

func (id ID) String() string {
	switch id.By {
	case ByGUID:
		return fmt.Sprintf("%x-%x-%x-%x-%x", id.GUID[:4], id.GUID[4:6], id.GUID[6:8], id.GUID[8:10], id.GUID[10:])
	case ByGlobalID:
		return fmt.Sprint(useGlobalID, " ", id.Number)
	case ByContentID:
		return fmt.Sprint(useContentID, " ", id.Number)
	default:
		return fmt.Sprint(id.Number)
	}
}

// settle decides what a number within a record's bytes counts. By default it is what Apicurio's serializers put there.
func (s Settings) settle(id ID) ID {
	switch {
	case id.By != ByID && id.By != ByLongID:
		return id
	case strings.EqualFold(s.UseID, useContentID):
		return ID{By: ByContentID, Number: id.Number}
	case strings.EqualFold(s.UseID, useGlobalID) || id.By == ByLongID:
		return ID{By: ByGlobalID, Number: id.Number}
	}
	return id
}
