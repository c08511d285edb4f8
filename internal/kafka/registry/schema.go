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

// source is a schema as a registry serves it.
type source struct {
	text       string
	format     sr.SchemaType
	references []reference
}

// reference is where to find what a schema imports under a name. Only Apicurio's own API has groups.
type reference struct{ name, group, subject, version string }

// namedText is a referenced schema under the name by which it is imported.
type namedText struct{ name, text string }

var errNoRegistry = fmt.Errorf("%w: the answer is not a registry's", ErrUnavailable)

func (c *Client) load(ctx context.Context, id ID) (*Schema, error) {
	id = c.settings.settle(id)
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

func (c *Client) loadOnce(ctx context.Context, id ID) (*Schema, error) {
	fetchRoot, walk := c.confluentRoot, referenceWalk{fetch: c.confluentReference, seen: map[reference]bool{}}
	if id.By == ByGlobalID || id.By == ByContentID {
		fetchRoot, walk.fetch = c.apicurioRoot, c.apicurioReference
	}
	root, err := fetchRoot(ctx, id)
	if err != nil {
		return nil, err
	}
	schema := &Schema{size: len(root.text)}
	if root.text == "" {
		return nil, errNoRegistry
	}
	if root.format == sr.TypeJSON {
		schema.JSON = root.text
		return schema, nil
	}
	if err := walk.visit(ctx, root.references); err != nil {
		return nil, err
	}
	schema.size += walk.bytes
	if root.format == sr.TypeProtobuf {
		// Not cut short by Close, whose error would pass for a verdict on the schema.
		schema.Protobuf, err = compileProtobuf(context.WithoutCancel(ctx), root.text, walk.texts)
	} else {
		schema.Avro, err = compileAvro(root.text, walk.texts)
	}
	if err != nil {
		return nil, fmt.Errorf("it does not compile: %.300q", err.Error())
	}
	return schema, nil
}

// referenceWalk collects a schema's references, each after those that it needs.
type referenceWalk struct {
	fetch func(context.Context, reference) (source, error)
	seen  map[reference]bool
	texts []namedText
	bytes int
}

func (w *referenceWalk) visit(ctx context.Context, references []reference) error {
	for _, ref := range references {
		if w.seen[ref] {
			continue
		}
		if w.seen[ref] = true; len(w.seen) > maxReferences || w.bytes > maxResponseBytes {
			return fmt.Errorf("its references exceed %d schemas or %d bytes", maxReferences, maxResponseBytes)
		}
		found, err := w.fetch(ctx, ref)
		if err != nil {
			return fmt.Errorf("its reference to version %.40q of subject %.200q: %w", ref.version, ref.subject, err)
		}
		w.bytes += len(found.text)
		if err := w.visit(ctx, found.references); err != nil {
			return err
		}
		w.texts = append(w.texts, namedText{ref.name, found.text})
	}
	return nil
}
