package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/sr"
)

// Apicurio serves Confluent's API beside its own. Only its own knows global ids, and references into other groups.
var apicurioPath = regexp.MustCompile(`^(.*/apis)/(ccompat|registry)/v(\d)$`)

var errNotApicurio = errors.New("the id is Apicurio's, so SCHEMA_REGISTRY_URL must be too: it ends in /apis/registry/v2 or /v3, or in /apis/ccompat/v6 or later")

// apis returns the URLs of Confluent's API and of Apicurio's, given either. The second is empty for any other registry.
func apis(u string) (confluent, apicurio string) {
	parts := apicurioPath.FindStringSubmatch(u)
	if parts == nil {
		return u, ""
	}
	switch base, isOwn, version := parts[1], parts[2] == "registry", parts[3]; {
	case isOwn && version == "2":
		return base + "/ccompat/v6", u
	case isOwn:
		return base + "/ccompat/v7", u
	case version <= "7":
		return u, base + "/registry/v2"
	default:
		return u, base + "/registry/v3"
	}
}

// acceptAnything replaces the media type of Confluent's API, which Apicurio's own refuses.
func acceptAnything(request *http.Request) error {
	request.Header.Set("Accept", "*/*")
	return nil
}

func (c *Client) apicurioRoot(ctx context.Context, id ID) (source, error) {
	numbering := useGlobalID
	if id.By == ByContentID {
		numbering = useContentID
	}
	path := fmt.Sprintf("/ids/%ss/%d", numbering, id.Number)
	return c.apicurioSource(ctx, func(server) (content, references string) { return path, path + "/references" })
}

func (c *Client) apicurioReference(ctx context.Context, ref reference) (source, error) {
	path := "/groups/" + url.PathEscape(ref.group) + "/artifacts/" + url.PathEscape(ref.subject) + "/versions/" + url.PathEscape(ref.version)
	return c.apicurioSource(ctx, func(s server) (content, references string) { return path + s.contentSuffix, path + "/references" })
}

func (c *Client) apicurioSource(ctx context.Context, paths func(server) (content, references string)) (source, error) {
	var text, list []byte
	if err := c.read(func(s server) error {
		if s.apicurio == nil {
			return errNotApicurio
		}
		content, references := paths(s)
		if err := s.apicurio.Do(ctx, http.MethodGet, content, nil, &text); err != nil {
			return err
		}
		err := s.apicurio.Do(ctx, http.MethodGet, references, nil, &list)
		if response, ok := errors.AsType[*sr.ResponseError](err); ok && response.StatusCode == http.StatusNotFound {
			list, err = []byte("[]"), nil // Apicurio before 2.2 has no references.
		}
		return err
	}); err != nil {
		return source{}, err
	}
	var references []struct{ GroupID, ArtifactID, Version, Name string }
	if json.Unmarshal(list, &references) != nil {
		return source{}, errNoRegistry
	}
	found := source{text: string(text), format: formatOf(string(text))}
	for _, ref := range references {
		found.references = append(found.references, reference{name: ref.Name, group: cmp.Or(ref.GroupID, "default"), subject: ref.ArtifactID, version: ref.Version})
	}
	return found, nil
}

// formatOf tells a schema's format from its text, which is all that Apicurio gives for an id.
func formatOf(text string) sr.SchemaType {
	if text = strings.TrimSpace(text); text == "" || !strings.Contains(`{["`, text[:1]) {
		return sr.TypeProtobuf
	}
	for node := gjson.Parse(text); node.IsObject(); node = node.Get("items") {
		kind := node.Get("type").Str
		if kind == "" || kind == "object" || kind == "number" || kind == "integer" || node.Get(`\$schema`).Exists() {
			return sr.TypeJSON
		}
	}
	return sr.TypeAvro
}

// apicurioLacks tells Apicurio's word that it has no such artifact, version or content from a 404 for a wrong path.
func apicurioLacks(response *sr.ResponseError) bool {
	switch gjson.GetBytes(response.Raw, "name").Str {
	case "ArtifactNotFoundException", "VersionNotFoundException", "ContentNotFoundException", "GroupNotFoundException":
		return true
	}
	return false
}
