package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/rowformat"
)

// errEnough ends a tail that has printed as many records as were asked for.
var errEnough = errors.New("enough records")

func tailCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("tail", "Print the committed sums, totals, alerts, answers or dead letters",
		"Prints the operator's committed output as one JSON object a line, from the oldest record on, and waits for more.")
	flags := groupFlags(fs)
	topic := fs.String("topic", "", "`name` of the topic to read, in place of the group's")
	dead := fs.Bool("dead", false, "print dead letters instead of sums")
	totals := fs.Bool("totals", false, "print the totals of periods instead of sums")
	alerts := fs.Bool("alerts", false, "print the alerts that fire and resolve instead of sums")
	events := fs.Bool("events", false, "print the answer to each event instead of sums")
	onlyNew := fs.Bool("new", false, "print only what is committed from now on")
	exit := fs.Bool("exit", false, "stop after what is there now")
	printer := &tailPrinter{in: in}
	fs.StringVar(&printer.key, "key", "", "print only the records of this `key`")
	fs.Int64Var(&printer.left, "count", 0, "stop after this `number` of records")
	return withAction(cmd, func(ctx context.Context) error {
		switch {
		case *onlyNew && *exit:
			return misuse("--new with --exit would print nothing")
		case *dead && (*totals || *alerts || *events):
			return misuse("--dead cannot go with --totals, --alerts or --events")
		case printer.left < 1 && fs.Changed("count"):
			return misuse("--count must be at least 1")
		}
		settings, err := flags.load(in, "BROKERS")
		if err != nil {
			return err
		}
		schemas, err := registry.New(settings.Registry)
		if err != nil {
			return err
		}
		defer schemas.Close()
		client, connection, err := reachKafka(ctx, settings, 0)
		if err != nil {
			return err
		}
		defer client.Close()

		topics := settings.OutputTopics()
		printer.format = (&rowFormatter{parser: rowformat.NewParser(schemas, settings.Spec.Names())}).format
		var chosen []string
		for topic, wanted := range map[string]bool{settings.TotalsTopic(): *totals, settings.AlertsTopic(): *alerts, settings.EventsTopic(): *events} {
			if wanted {
				chosen = append(chosen, topic)
			}
		}
		if *dead {
			topics, printer.format = []string{settings.DeadLetterTopic}, formatLetter
		} else if len(chosen) > 0 {
			topics = slices.Sorted(slices.Values(chosen))
		}
		if *topic != "" {
			topics = []string{*topic}
		}
		for _, topic := range topics {
			ranges, err := kafka.NewAdmin(client).Spans(ctx, topic)
			switch missing := errors.Is(err, kerr.UnknownTopicOrPartition); {
			case missing && *exit:
				return fmt.Errorf("there is no topic %s: check SLIDESUM_GROUP, and that the operator has run", topic)
			case missing:
				in.notef("Waiting for topic %s, which the operator creates when it starts.", topic)
			case err != nil:
				return err
			case *exit:
				err := kafka.Read(ctx, connection, topic, ranges, func(r *kgo.Record) error { return printer.add(ctx, r) })
				if err != nil {
					return printer.finish(err)
				}
			}
		}
		if *exit {
			return printer.finish(nil)
		}
		from := kgo.NewOffset().AtStart()
		if *onlyNew {
			from = from.AtEnd()
		}
		return printer.finish(kafka.Follow(ctx, connection, topics, from, func(records []*kgo.Record) error {
			for _, record := range records {
				if err := printer.add(ctx, record); err != nil {
					return err
				}
			}
			return printer.flush()
		}))
	})
}

type tailPrinter struct {
	in invocation
	// format returns a record as JSON, or nil to leave it out.
	format func(context.Context, *kgo.Record) ([]byte, error)
	key    string
	// left counts down to the last record to print. Without --count it starts at 0, and so never gets there.
	left    int64
	pending []byte
}

func (p *tailPrinter) add(ctx context.Context, record *kgo.Record) error {
	if p.key != "" && p.key != string(record.Key) {
		return nil
	}
	line, err := p.format(ctx, record)
	if line == nil {
		return err
	}
	p.pending = append(appendPrintableJSON(p.pending, line), '\n')
	if p.left--; p.left == 0 {
		return errEnough
	}
	if len(p.pending) > 64<<10 {
		return p.flush()
	}
	return nil
}

func (p *tailPrinter) flush() error {
	_, err := p.in.stdout.Write(p.pending)
	p.pending = p.pending[:0]
	return err
}

func (p *tailPrinter) finish(err error) error {
	if errors.Is(err, errEnough) || errors.Is(err, context.Canceled) {
		err = nil
	}
	return errors.Join(err, p.flush())
}

// rowFormatter writes rows of any OUTPUT_FORMAT and any job as flat JSON.
type rowFormatter struct{ parser *rowformat.Parser }

func (f *rowFormatter) format(ctx context.Context, record *kgo.Record) ([]byte, error) {
	if record.Value == nil {
		return nil, nil // The row of zeros before a tombstone says the same.
	}
	row, err := f.parser.Read(ctx, record.Value)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", kafka.OriginOf(record), err)
	}
	return row.AppendJSON(nil), nil
}

func formatLetter(_ context.Context, record *kgo.Record) ([]byte, error) {
	letter, err := deadletter.Parse(record)
	if err != nil {
		return nil, err
	}
	line := struct {
		deadletter.Headers
		Key         *string `json:"key"`
		KeyBase64   []byte  `json:"key_base64,omitempty"`
		Value       *string `json:"value"`
		ValueBase64 []byte  `json:"value_base64,omitempty"`
	}{Headers: letter}
	line.Key, line.KeyBase64 = textOrBytes(record.Key)
	line.Value, line.ValueBase64 = textOrBytes(record.Value)
	return json.Marshal(line)
}

func textOrBytes(data []byte) (*string, []byte) {
	if data == nil || !utf8.Valid(data) {
		return nil, data
	}
	return new(string(data)), nil
}
