package neighbours

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

const columns = "(id int PRIMARY KEY, customer_id int NOT NULL, amount numeric(10,2) NOT NULL, note text)"

// shop changes the table orders at random.
type shop struct {
	*postgres
	random *rand.Rand
	ids    []int
	lastID int
}

func (s *shop) change(transactions int) {
	statements := make([]string, transactions)
	for i := range statements {
		customer, amount := 1+s.random.IntN(12), fmt.Sprintf("%d / 100.0", s.random.IntN(1_000_000)-300_000)
		kind := s.random.IntN(8)
		if s.lastID++; kind > 4 || len(s.ids) == 0 {
			s.ids = append(s.ids, s.lastID)
			statements[i] = fmt.Sprintf("INSERT INTO orders VALUES (%d, %d, %s)", s.lastID, customer, amount)
			continue
		}
		row := s.random.IntN(len(s.ids))
		where := fmt.Sprint(" WHERE id = ", s.ids[row])
		switch kind {
		case 0:
			statements[i] = "UPDATE orders SET amount = " + amount + where
		case 1:
			statements[i] = "UPDATE orders SET note = 'seen'" + where
		case 2:
			statements[i] = fmt.Sprintf("UPDATE orders SET customer_id = %d, amount = %s%s", customer, amount, where)
		case 3:
			statements[i] = fmt.Sprint("UPDATE orders SET id = ", s.lastID, where)
			s.ids[row] = s.lastID
		case 4:
			statements[i] = "DELETE FROM orders" + where
			s.ids = slices.Delete(s.ids, row, row+1)
		}
	}
	s.sql(statements...)
}

// cents returns each customer's total, unless it is 0, under the key that format makes of the customer's id.
func (s *shop) cents(format string) map[string]int64 {
	totals := map[string]int64{}
	for row := range slices.Chunk(s.sql("SELECT customer_id, (100 * sum(amount))::bigint FROM orders GROUP BY 1 HAVING sum(amount) <> 0"), 2) {
		total, err := strconv.ParseInt(row[1], 10, 64)
		if err != nil {
			s.t.Fatal(err)
		}
		totals[fmt.Sprintf(format, row[0])] = total
	}
	return totals
}

func TestDebeziumMatchesSQLThroughAKill(t *testing.T) {
	env := testenv.Real(t)
	consumer, apis := servers.Build(t, "./cmd/consumer"), startApicurio(t)
	s := &shop{postgres: startPostgres(t), random: rand.New(rand.NewPCG(1, 2))}
	s.sql("CREATE TABLE orders "+columns, "ALTER TABLE orders REPLICA IDENTITY FULL", "CREATE TABLE bare "+columns, "CREATE PUBLICATION everything FOR ALL TABLES")
	s.change(30) // for the snapshots
	s.sql("INSERT INTO bare VALUES (1, 1, 7.77)")

	// Apicurio gives a text one content id, and each use of it a global id, so here the two soon differ.
	byCustomer := inAvro(apis, "use-id=contentId")
	byCustomer["message.key.columns"] = "public.orders:customer_id"
	worker := startConnect(t, env, s.postgres)
	jsonTopic, bareTopic := worker.capture("json", "orders", nil), worker.capture("bare", "bare", nil)
	globalTopic, contentTopic := worker.capture("global", "orders", inAvro(apis)), worker.capture("content", "orders", byCustomer)

	on := func(topic string, settings ...string) *testjob.Job {
		return testjob.On(t, env, topic, "VALUE_FIELD=amount", "VALUE_SCALE=2").With(settings...)
	}
	keyedByField := func(topic string, settings ...string) *testjob.Job {
		return on(topic, "KEY_FIELD=customer_id", "REPARTITION_TRIM=false").With(settings...)
	}
	keys := map[*leg]string{
		startLeg(t, consumer, "JSON with schemas", keyedByField(jsonTopic)): "%s",
		startLeg(t, consumer, "Avro by content id, under its own keys",
			on(contentTopic, "SCHEMA_REGISTRY_URL="+apis+"/registry/v2", "SCHEMA_REGISTRY_USE_ID=contentId")): `{"customer_id":%s}`,
		startLeg(t, consumer, "Avro by global id, to Avro",
			keyedByField(globalTopic, "SCHEMA_REGISTRY_URL="+apis+"/ccompat/v6", "OUTPUT_FORMAT=avro")): "%s",
	}
	s.change(200)
	for l, format := range keys {
		l.awaitSums(t, s.cents(format))
	}
	for l := range keys {
		s.change(100)
		l.replica.Restart()
	}
	s.change(200)

	s.sql("DELETE FROM bare")
	bare := keyedByField(bareTopic)
	defer bare.Start()()
	if letter := bare.Letters(1)[0]; !strings.Contains(letter.Detail, "REPLICA IDENTITY FULL") {
		t.Errorf("a delete without its old row was refused with: %s", letter.Detail)
	}

	for l, format := range keys {
		l.awaitSums(t, s.cents(format))
		l.audit(t)
	}
}

func TestApicuriosSerializerNamesSchemasInHeaders(t *testing.T) {
	env := testenv.Real(t)
	url := startApicurio(t) + "/registry/v2"
	job := testjob.New(t, env, 1, "SCHEMA_REGISTRY_URL="+url, "EMIT_EVERY=1s")
	producer := servers.Start(t, servers.Command{Name: "the producer",
		Args: servers.Java(jars(t, "connect"), "testdata/Orders.java", strings.Join(env.Brokers, ","), job.Input, url)})
	if code := producer.Wait(); code != 0 {
		t.Fatalf("the producer exited with %d", code)
	}
	if r := env.ReadCommitted(job.Input)[1]; string(r.Value) != "4" {
		t.Fatalf("the value is %q, so its schema is not only in the headers %q", r.Value, r.Headers)
	}
	job.Drain()
	if letters := job.Letters(0); len(letters) > 0 {
		t.Fatal(letters[0].Detail)
	}
	job.AwaitSum(`{"id":7}`, 126, true)
}
