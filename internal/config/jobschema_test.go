package config

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/measure"
)

const schemaPath = "../../docs/job.schema.json"

type object = map[string]any

func jobSchema() object {
	return object{
		"$schema": "http://json-schema.org/draft-07/schema#", "title": "slidesum job file",
		"$comment": "Written by: go generate ./internal/config",
		"type":     "object", "required": []string{"jobs"}, "additionalProperties": false,
		"patternProperties": object{"^x-": object{"description": "A place for anchors. It is not read."}},
		"properties": object{
			"$schema": object{"type": "string"},
			"jobs": object{
				"description": "Each job by its name, which is its consumer group.",
				"type":        "object", "minProperties": 1, "maxProperties": maxJobs,
				"propertyNames":        object{"pattern": topicCharacters.String(), "maxLength": maxGroupBytes},
				"additionalProperties": jobGrammar().schema(),
			},
		},
	}
}

func (g grammar) schema() object {
	properties := object{}
	for _, t := range g.terms {
		property := t.shape.schema()
		property["description"] = t.help
		properties[t.name] = property
	}
	return object{"type": "object", "additionalProperties": false, "properties": properties}
}

func (s shape) schema() object {
	text, expression := []string{"string", "number"}, []string{"string", "number", "boolean"}
	integer := func(least, most int) object { return object{"type": "integer", "minimum": least, "maximum": most} }
	switch s {
	case shapeText:
		return object{"type": text}
	case shapeInteger:
		return object{"type": "integer"}
	case shapeScale:
		return integer(0, decimal.MaxScale)
	case shapeLimit:
		return integer(1, maxDistinctLimit)
	case shapeBoolean:
		return object{"type": "boolean"}
	case shapeTrue:
		return object{"const": true}
	case shapeRounding:
		return object{"enum": decimal.RoundingNames}
	case shapeList:
		return object{"type": append(text, "array"), "items": object{"type": text}}
	case shapeExpression:
		return object{"type": expression}
	case shapeKey:
		return object{
			"type": append(expression, "array", "object"), "items": object{"type": "string"}, "additionalProperties": shapeExpression.schema(),
			"minItems": 1, "maxItems": maxKeyParts, "minProperties": 1, "maxProperties": maxKeyParts,
		}
	case shapeMeasures:
		return object{"type": "object", "minProperties": 1, "maxProperties": measure.MaxMeasures, "additionalProperties": measureSchema()}
	case shapeAlerts:
		rule := alertGrammar.schema()
		rule["required"] = []string{"when"}
		return object{"type": "object", "maxProperties": maxAlerts, "propertyNames": object{"pattern": alertName.String()}, "additionalProperties": rule}
	case shapeLabels:
		return object{
			"type": "object", "maxProperties": maxLabels, "propertyNames": object{"pattern": labelName.String(), "not": object{"enum": ownLabels}},
			"additionalProperties": object{"type": expression, "minLength": 1, "maxLength": maxLabelBytes},
		}
	case shapePerEvent:
		schema := perEventGrammar.schema()
		schema["type"] = []string{"boolean", "object"}
		return schema
	case shapeCarry:
		return object{
			"type": []string{"array", "object"}, "items": object{"type": "string"}, "additionalProperties": shapeExpression.schema(),
			"maxItems": maxCarried, "maxProperties": maxCarried,
		}
	}
	panic("no schema for " + s)
}

func measureSchema() object {
	var kinds []object
	for _, kind := range names(measureKinds) {
		barred := object{}
		for option, applies := range measureOptions {
			if !slices.Contains(applies, measure.Kind(kind)) {
				barred[option] = false
			}
		}
		kinds = append(kinds, object{"required": []string{kind}, "properties": barred})
	}
	schema := measureGrammar.schema()
	schema["oneOf"] = kinds
	return schema
}

func TestJobSchemaIsCurrent(t *testing.T) {
	var want bytes.Buffer
	encoder := json.NewEncoder(&want)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(jobSchema()); err != nil {
		t.Fatal(err)
	}
	if *update {
		if err := os.WriteFile(schemaPath, want.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(schemaPath); err != nil || !bytes.Equal(bytes.ReplaceAll(got, []byte("\r"), nil), want.Bytes()) {
		t.Errorf("%s is out of step with the parser (%v); run: go generate ./internal/config", schemaPath, err)
	}
}

func TestJobSchemaAgreesWithTheParser(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	validate := func(text string) error {
		var document any
		if err := yaml.Unmarshal([]byte(text), &document); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		return schema.Validate(document)
	}
	for _, good := range []string{
		cardsFile, watchedFile, oneJob("per_event: true; alerts: {}"), oneJob("key: {a: lower(b), c: 1}; windows: [10, 100]; repartition: true; max_error: 0; debezium: off"),
		"x-base: &base {input_topics: in}\njobs: {a: {<<: *base, key: user}}",
	} {
		mustLoadJobs(t, good, "")
		if err := validate(good); err != nil {
			t.Errorf("%s\nis refused: %v", good, err)
		}
	}
	for _, bad := range misshapenFiles {
		if validate(bad.text) == nil {
			t.Errorf("%s\nis accepted", bad.text)
		}
	}
}
