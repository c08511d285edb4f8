package registry

import (
	"context"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	// A registry knows these files, so schemas import them without a reference.
	_ "google.golang.org/genproto/googleapis/type/calendarperiod"
	_ "google.golang.org/genproto/googleapis/type/color"
	_ "google.golang.org/genproto/googleapis/type/date"
	_ "google.golang.org/genproto/googleapis/type/datetime"
	_ "google.golang.org/genproto/googleapis/type/dayofweek"
	_ "google.golang.org/genproto/googleapis/type/decimal"
	_ "google.golang.org/genproto/googleapis/type/expr"
	_ "google.golang.org/genproto/googleapis/type/fraction"
	_ "google.golang.org/genproto/googleapis/type/interval"
	_ "google.golang.org/genproto/googleapis/type/latlng"
	_ "google.golang.org/genproto/googleapis/type/money"
	_ "google.golang.org/genproto/googleapis/type/month"
	_ "google.golang.org/genproto/googleapis/type/phone_number"
	_ "google.golang.org/genproto/googleapis/type/postaladdress"
	_ "google.golang.org/genproto/googleapis/type/quaternion"
	_ "google.golang.org/genproto/googleapis/type/timeofday"
)

// confluentFiles declares the other files that a registry knows. The first holds only options, which are dropped.
var confluentFiles = map[string]string{
	"confluent/meta.proto":         `syntax = "proto3"; package confluent;`,
	"confluent/type/decimal.proto": `syntax = "proto3"; package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`,
	"confluent/type/variant.proto": `syntax = "proto3"; package confluent.type; message Variant { bytes metadata = 1; bytes value = 2; }`,
}

func compileProtobuf(ctx context.Context, text string, references []namedText) (protoreflect.FileDescriptor, error) {
	const root = "<schema>"
	files := map[string]string{root: text}
	for _, ref := range references {
		files[ref.name] = ref.text
	}
	resolve := func(path string) (protocompile.SearchResult, error) {
		// Google's files import each other, so a second copy of one, sent as a reference, would clash with ours.
		if strings.HasPrefix(path, "google/") {
			if file, err := protoregistry.GlobalFiles.FindFileByPath(path); err == nil {
				return protocompile.SearchResult{Desc: file}, nil
			}
		}
		source, ok := files[path]
		if !ok {
			if source, ok = confluentFiles[path]; !ok {
				return protocompile.SearchResult{}, protoregistry.NotFound
			}
		}
		file, err := parseProtobuf(path, source)
		return protocompile.SearchResult{Proto: file}, err
	}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(protocompile.ResolverFunc(resolve))}
	compiled, err := compiler.Compile(ctx, root)
	if err != nil {
		return nil, err
	}
	return compiled[0], nil
}

func parseProtobuf(path, source string) (*descriptorpb.FileDescriptorProto, error) {
	if file, ok := parseDescriptor(source); ok {
		file.Name = &path
		return file, nil
	}
	handler := reporter.NewHandler(nil)
	tree, err := parser.Parse(path, strings.NewReader(source), handler)
	if err != nil {
		return nil, err
	}
	result, err := parser.ResultFromAST(tree, false, handler)
	if err != nil {
		return nil, err
	}
	dropOptions(result.FileDescriptorProto().ProtoReflect())
	return result.FileDescriptorProto(), nil
}

// parseDescriptor reads the base64 of a compiled file. Confluent's clients other than Java's register that, and Apicurio
// serves it as it came. No source is base64, which has no braces or semicolons.
func parseDescriptor(source string) (*descriptorpb.FileDescriptorProto, bool) {
	file := new(descriptorpb.FileDescriptorProto)
	compiled, err := base64.StdEncoding.DecodeString(strings.TrimSpace(source))
	if err != nil || proto.Unmarshal(compiled, file) != nil {
		return nil, false
	}
	for _, message := range file.GetMessageType() {
		completeMessage(message)
	}
	return file, true
}

// completeMessage adds the JSON names that generated code leaves out. It also puts an empty message beside each map's
// entry type: those clients count entry types in a record's message indexes, and a reader counts only the other messages.
func completeMessage(message *descriptorpb.DescriptorProto) {
	for _, field := range message.GetField() {
		if field.JsonName == nil {
			field.JsonName = new(jsonName(field.GetName()))
		}
	}
	var nested []*descriptorpb.DescriptorProto
	for _, inner := range message.GetNestedType() {
		completeMessage(inner)
		if nested = append(nested, inner); inner.GetOptions().GetMapEntry() {
			nested = append(nested, &descriptorpb.DescriptorProto{Name: new("_" + inner.GetName() + "_")})
		}
	}
	message.NestedType = nested
}

func jsonName(name string) string {
	words := strings.Split(name, "_")
	for i, word := range words {
		if i > 0 && word != "" {
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, "")
}

// dropOptions removes the options that do not bear on decoding, so that one the compiler does not know cannot make good
// records unreadable. Among them is map_entry, which a registry may print but no compiler accepts as source: without
// it, a map is a list of entries with the same bytes on the wire.
func dropOptions(descriptor protoreflect.Message) {
	for field, value := range descriptor.Range {
		switch {
		case field.Name() == "uninterpreted_option":
			list, kept := value.List(), 0
			for i := range list.Len() {
				if option, ok := list.Get(i).Message().Interface().(*descriptorpb.UninterpretedOption); ok && bearsOnDecoding(option) {
					list.Set(kept, list.Get(i))
					kept++
				}
			}
			list.Truncate(kept)
		case field.Message() != nil && field.IsList():
			for i := range value.List().Len() {
				dropOptions(value.List().Get(i).Message())
			}
		case field.Message() != nil:
			dropOptions(value.Message())
		}
	}
}

func bearsOnDecoding(option *descriptorpb.UninterpretedOption) bool {
	parts := option.GetName()
	return !slices.ContainsFunc(parts, (*descriptorpb.UninterpretedOption_NamePart).GetIsExtension) &&
		slices.Contains([]string{"default", "json_name", "allow_alias", "features"}, parts[0].GetNamePart())
}
