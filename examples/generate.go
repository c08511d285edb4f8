//go:build ignore

// This program writes the samples. It is seeded, so it always writes the same ones.
package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"time"
)

const lines = 40

var rng = rand.New(rand.NewPCG(1, 1))

func pick(choices ...string) string { return choices[rng.IntN(len(choices))] }

func price() string { return fmt.Sprintf("%d.%02d", 5+rng.IntN(120), rng.IntN(100)) }

// write spreads a sample's lines over a span of time. fields gives the members of line i that follow its time.
func write(name string, span time.Duration, fields func(i int) string) {
	var text []byte
	start, step := time.Date(2025, time.March, 1, 9, 0, 0, 0, time.UTC), span/lines
	for i := range lines {
		at := start.Add(time.Duration(i)*step + time.Duration(rng.Int64N(int64(step))))
		text = fmt.Appendf(text, `{"time":%q,%s}`+"\n", at.Format(time.RFC3339), fields(i))
	}
	if err := os.WriteFile(name+".jsonl", text, 0o644); err != nil {
		log.Fatal(err)
	}
}

func main() {
	const day = 24 * time.Hour
	write("refunds", 35*day, func(int) string {
		return fmt.Sprintf(`"type":%q,"user":%q,"amount":%s`, pick("refund", "refund", "purchase"), pick("u1", "u2", "u3"), price())
	})
	write("cards", 10*day, func(i int) string {
		return fmt.Sprintf(`"id":"p%d","card":%q,"terminal":%q,"amount":%s,"status":%q`,
			i, pick("c1", "c2", "c3", "c4"), pick("t1", "t2"), price(), pick("approved", "approved", "approved", "declined"))
	})
	write("scanning", 150*time.Second, func(i int) string {
		if i%2 == 0 {
			return fmt.Sprintf(`"address":"203.0.113.7","host":"shop.example","path":"/backup%d.zip","status":404`, rng.IntN(30))
		}
		return fmt.Sprintf(`"address":%q,"host":%q,"path":%q,"status":%s`,
			pick("192.0.2.1", "192.0.2.2"), pick("shop.example", "blog.example"), pick("/", "/logo.png"), pick("200", "200", "404"))
	})
	write("floods", 4*time.Minute, func(i int) string {
		source, port, protocol := rng.IntN(3), 443, "tcp"
		if i >= lines/2 && i%4 != 0 {
			source, port, protocol = rng.IntN(250), 53, "udp"
		}
		return fmt.Sprintf(`"src":{"address":"198.51.100.%d"},"dst":{"address":"192.0.2.10","port":%d},"protocol":%q,"bytes":%d,"sampling_rate":%s`,
			1+source, port, protocol, 60+rng.IntN(1400), pick("100", "1000"))
	})
	write("error-budget", 3*time.Hour, func(int) string {
		return fmt.Sprintf(`"service":%q,"status":%s`, pick("checkout", "search"), pick("200", "200", "200", "200", "404", "503"))
	})
	write("sensors", 50*time.Minute, func(i int) string {
		device := pick("freezer", "cellar")
		if i < lines/2 && i%3 == 0 {
			device = "attic" // which then goes silent
		}
		usual := map[string]float64{"freezer": -18, "cellar": 11, "attic": 24}[device]
		return fmt.Sprintf(`"device":%q,"celsius":%.1f`, device, usual+rng.NormFloat64())
	})
	write("passwords", 4*time.Minute, func(i int) string {
		if i >= 10 && i < 18 {
			return fmt.Sprintf(`"address":"203.0.113.7","user":%q,"status":"failed"`, pick("root", "admin"))
		}
		return fmt.Sprintf(`"address":"192.0.2.%d","user":%q,"status":%q`, 1+rng.IntN(3), pick("u1", "u2"), pick("ok", "ok", "failed"))
	})
	var last string
	write("billing", 70*day, func(i int) string {
		if i%8 != 7 { // Every eighth line repeats the one before, as a client that retries does.
			last = fmt.Sprintf(`"id":"r%d","type":%q,"customer":%q,"model":%q,"tokens":%d`,
				i, pick("completion", "completion", "completion", "login"), pick("acme", "globex"), pick("small", "large"), 100+rng.IntN(5000))
		}
		return last
	})
}
