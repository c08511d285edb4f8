package registry

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Schema is a compiled schema. Exactly one of its exported fields is set.
type Schema struct {
	Avro     *avro.Schema
	Protobuf protoreflect.FileDescriptor
	// JSON is the text of a JSON Schema. Records are not validated against it.
	JSON string

	size int // of its text and that of its references
}

const (
	maxReferences = 1000
	// confirmAfter gives a registry's replica time to learn of a schema that was registered a moment ago.
	confirmAfter = 250 * time.Millisecond
)

// namedText is a referenced schema under the name by which it is imported.
type namedText struct{ name, text string }

func (c *Client) load(ctx context.Context, id uint32) (*Schema, error) {
	schema, err := c.loadOnce(ctx, id)
	if errors.Is(err, errNotFound) {
		select {
		case <-ctx.Done():
		case <-time.After(confirmAfter):
		}
		schema, err = c.loadOnce(ctx, id)
	}
	return schema, err
}

func (c *Client) loadOnce(ctx context.Context, id uint32) (*Schema, error) {
	var root sr.Schema
	if err := c.request(func(server *sr.Client) (err error) {
		root, err = server.SchemaByID(ctx, int(id))
		return err
	}); err != nil {
		return nil, err
	}
	schema := &Schema{size: len(root.Schema)}
	if root.Schema == "" {
		return nil, fmt.Errorf("%w: the answer for schema %d is not a registry's", ErrUnavailable, id)
	}
	if root.Type == sr.TypeJSON {
		schema.JSON = root.Schema
		return schema, nil
	}
	walk := referenceWalk{client: c, seen: map[sr.SchemaReference]bool{}}
	if err := walk.visit(ctx, root.References); err != nil {
		return nil, err
	}
	schema.size += walk.bytes
	var err error
	if root.Type == sr.TypeProtobuf {
		// Not cut short by Close, whose error would pass for a verdict on the schema.
		schema.Protobuf, err = compileProtobuf(context.WithoutCancel(ctx), root.Schema, walk.texts)
	} else {
		schema.Avro, err = compileAvro(root.Schema, walk.texts)
	}
	if err != nil {
		return nil, fmt.Errorf("it does not compile: %.300q", err.Error())
	}
	return schema, nil
}

// referenceWalk collects a schema's references, each after those that it needs.
type referenceWalk struct {
	client *Client
	seen   map[sr.SchemaReference]bool
	texts  []namedText
	bytes  int
}

func (w *referenceWalk) visit(ctx context.Context, references []sr.SchemaReference) error {
	for _, ref := range references {
		if w.seen[ref] {
			continue
		}
		if w.seen[ref] = true; len(w.seen) > maxReferences || w.bytes > maxResponseBytes {
			return fmt.Errorf("its references exceed %d schemas or %d bytes", maxReferences, maxResponseBytes)
		}
		var found sr.SubjectSchema
		if err := w.client.request(func(server *sr.Client) (err error) {
			// Old records outlive the soft deletion of their schemas.
			found, err = server.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), ref.Subject, ref.Version)
			return err
		}); err != nil {
			return fmt.Errorf("its reference to version %d of subject %.200q: %w", ref.Version, ref.Subject, err)
		}
		w.bytes += len(found.Schema.Schema)
		if err := w.visit(ctx, found.References); err != nil {
			return err
		}
		w.texts = append(w.texts, namedText{ref.Name, found.Schema.Schema})
	}
	return nil
}
