package registry

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/twmb/franz-go/pkg/sr"
)

func (c *Client) confluentRoot(ctx context.Context, id ID) (source, error) {
	path := "/schemas/ids/" + id.String()
	if id.By == ByGUID {
		path = "/schemas/guids/" + id.String()
	}
	var found sr.SubjectSchema
	err := c.read(func(s server) error {
		if id.Subject != "" {
			// Confluent takes the subject as a hint. Others take it as a filter, which a schema fails if its subject is
			// not named for the topic.
			err := s.confluent.Do(sr.WithParams(ctx, sr.Subject(id.Subject)), http.MethodGet, path, nil, &found)
			if !isTurnedDown(err) {
				return err
			}
		}
		return s.confluent.Do(ctx, http.MethodGet, path, nil, &found)
	})
	return confluentSource(found), err
}

// isTurnedDown reports whether err is about the request, and would be the same another time.
func isTurnedDown(err error) bool {
	response, ok := errors.AsType[*sr.ResponseError](err)
	if !ok {
		return false
	}
	switch response.StatusCode {
	case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusUnprocessableEntity:
		return true
	}
	return false
}

func (c *Client) confluentReference(ctx context.Context, ref reference) (source, error) {
	var found sr.SubjectSchema
	path := fmt.Sprintf("/subjects/%s/versions/%s", url.PathEscape(ref.subject), ref.version)
	err := c.read(func(s server) error {
		// Old records outlive the soft deletion of their schemas.
		return s.confluent.Do(sr.WithParams(ctx, sr.ShowDeleted), http.MethodGet, path, nil, &found)
	})
	return confluentSource(found), err
}

// confluentSource puts each reference that names no context into that of the schema's own subject, as in :.eu:orders.
func confluentSource(schema sr.SubjectSchema) source {
	const qualified = ":."
	var within string
	if rest, ok := strings.CutPrefix(schema.Subject, qualified); ok {
		name, _, _ := strings.Cut(rest, ":")
		within = qualified + name + ":"
	}
	found := source{text: schema.Schema.Schema, format: schema.Type}
	for _, ref := range schema.References {
		if !strings.HasPrefix(ref.Subject, qualified) {
			ref.Subject = within + ref.Subject
		}
		found.references = append(found.references, reference{name: ref.Name, subject: ref.Subject, version: strconv.Itoa(ref.Version)})
	}
	return found
}
