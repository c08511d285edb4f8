package faults

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/slidesum/slidesum/test/faults/internal/proxy"
)

// promotions returns the partitions that the replica has taken over with a copy, in order.
func (p *replica) promotions() (promoted []string) {
	for _, match := range promotionLog.FindAllStringSubmatch(p.Log(), -1) {
		promoted = append(promoted, match[1])
	}
	return promoted
}

var promotionLog = regexp.MustCompile(`"partition restored".* partition=(\d+) .*warm=true`)

// vacancy is a spell in which a partition surely has no owner, and has input that its last owner never read.
type vacancy struct {
	partition    int32
	fromMs, toMs int64
}

// pair returns a random partition with its owner, and the replica whose copy of it has caught up.
func (r *run) pair() (partition int32, owner, standby *replica) {
	r.t.Helper()
	partition = r.random.Int32N(partitions)
	warm := regexp.MustCompile(fmt.Sprintf(`(?m)^slidesum_standby_ready\{.*partition="%d".*\} 1$`, partition))
	r.eventually(fmt.Sprint("a copy of partition ", partition), func() bool {
		owner = r.awaitOwners()[partition]
		holders := slices.DeleteFunc(slices.Clone(r.replicas), func(p *replica) bool {
			page, _ := p.get("/metrics")
			return p == owner || !warm.MatchString(page)
		})
		if len(holders) == 1 {
			standby = holders[0]
		}
		return len(holders) == 1
	})
	return partition, owner, standby
}

// No replica is started until the others have taken over, so the copy alone can answer, and must be the one promoted.
var killOwnerOfCopy = fault{"an owner killed, and its standby left to take over", func(r *run) {
	partition, owner, standby := r.pair()
	start, earlier, before := time.Now(), len(standby.promotions()), r.client.count()
	r.kill(owner)
	end := r.awaitEnds(r.settings.InputTopics[0])[partition]
	r.eventually("more input", func() bool { return r.awaitEnds(r.settings.InputTopics[0])[partition] > end })
	r.vacancies = append(r.vacancies, vacancy{partition, time.Now().UnixMilli() + 1, start.Add(sessionTimeout / 2).UnixMilli()})
	r.eventually(fmt.Sprintf("%s to promote its copy of partition %d", standby.name, partition), func() bool {
		return slices.Contains(standby.promotions()[earlier:], fmt.Sprint(partition))
	})
	r.awaitRecovery(start)
	if r.client.count().fromCopies == before.fromCopies {
		r.t.Errorf("no copy answered while %s was dead", owner.name)
	}
	r.scaleTo(r.usual)
}}

var killWithStandby = fault{"an owner and its standby killed together", func(r *run) {
	_, owner, standby := r.pair()
	r.replace(owner, standby)
}}

// The standby dies in the rebalance that would promote it, or within its first commit afterwards.
var killStandbyAtPromotion = fault{"an owner killed, and its standby as it is promoted", func(r *run) {
	_, owner, standby := r.pair()
	start, promotions := time.Now(), len(standby.promotions())
	r.kill(owner)
	request := pick(r, []kmsg.Key{kmsg.SyncGroup, kmsg.SyncGroup, txnOffsetCommit, endTxn})
	if request != kmsg.SyncGroup {
		r.eventually("a promotion on "+standby.name, func() bool { return len(standby.promotions()) > promotions })
	}
	r.t.Log(request.Name())
	trap := r.spring(standby, proxy.Hold, true, request)
	time.AfterFunc(time.Second, trap.Lift)
	r.replace(standby)
	r.recovery = time.Since(start)
}}
