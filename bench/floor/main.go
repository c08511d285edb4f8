// Command floor is the least that a franz-go program can do with a topic: read it, and perhaps write some ready-made
// records in transactions. It prints how many records it read.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// commitEvery is the operator's least time between transactions.
const commitEvery = 100 * time.Millisecond

var (
	brokers = flag.String("brokers", "", "a broker's address")
	input   = flag.String("input", "", "the topic to read")
	records = flag.Int64("records", 0, "how many records it holds")
	tuned   = flag.Bool("tuned", false, "fetch with the operator's sizes and pools")
	output  = flag.String("output", "", "the topic to write, if any")
	rows    = flag.Int64("rows", 0, "how many records to write")
	samples = flag.String("samples", "", "a file of the records to write over and over: a key, a tab and a value on each line")
)

func main() {
	flag.Parse()
	options := []kgo.Opt{kgo.SeedBrokers(*brokers), kgo.ConsumeTopics(*input), kgo.FetchIsolationLevel(kgo.ReadCommitted())}
	if *tuned {
		options = append(options, tuning()...)
	}
	run := fetch
	if *output != "" {
		run = fetchAndWrite
	}
	read, err := run(context.Background(), options)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(read)
}

// discard counts the records and lets go of them.
func discard(fetches kgo.Fetches) (int64, error) {
	count := fetches.NumRecords()
	if *tuned {
		fetches.EachRecord((*kgo.Record).Recycle)
	}
	return int64(count), fetches.Err()
}

func fetch(ctx context.Context, options []kgo.Opt) (read int64, err error) {
	client, err := kgo.NewClient(options...)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	for err == nil && read < *records {
		var count int64
		count, err = discard(client.PollFetches(ctx))
		read += count
	}
	return read, err
}

func fetchAndWrite(ctx context.Context, options []kgo.Opt) (read int64, err error) {
	text, err := os.ReadFile(*samples)
	if err != nil {
		return 0, err
	}
	var ready []kgo.Record
	for line := range bytes.Lines(text) {
		key, value, _ := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte("\t"))
		ready = append(ready, kgo.Record{Topic: *output, Key: key, Value: value})
	}
	if *tuned {
		options = append(options, writeTuning()...)
	}
	session, err := kgo.NewGroupTransactSession(append(options, kgo.ConsumerGroup(*output), kgo.TransactionalID(*output),
		kgo.MetadataMinAge(100*time.Millisecond))...) // or the first write waits seconds for its topic
	if err != nil {
		return 0, err
	}
	defer session.Close()

	var failure atomic.Pointer[error]
	note := func(_ *kgo.Record, err error) {
		if err != nil {
			failure.Store(new(err))
		}
	}
	next := func() (*kgo.Record, func(*kgo.Record, error)) { return new(kgo.Record), note }
	if *tuned {
		next = newBlocks(note).next
	}
	for written := int64(0); read < *records; {
		if err := session.Begin(); err != nil {
			return read, err
		}
		for began := time.Now(); read < *records && time.Since(began) < commitEvery; {
			count, err := discard(session.PollFetches(ctx))
			if err != nil {
				return read, err
			}
			for read += count; written < *rows*read / *records; written++ {
				r, promise := next()
				*r = ready[written%int64(len(ready))]
				session.Produce(ctx, r, promise)
			}
		}
		committed, err := session.End(ctx, kgo.TryCommit)
		switch {
		case err != nil:
			return read, err
		case failure.Load() != nil:
			return read, *failure.Load()
		case !committed:
			return read, errors.New("a transaction was aborted")
		}
	}
	return read, nil
}
