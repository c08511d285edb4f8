package connect

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestRedisURL(t *testing.T) {
	got, err := parseRedisURL("rediss://u%3A:p@ss%2F@a,b:1,[::1]/3?read_timeout=9s", "26379")
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(got.Addrs, []string{"a:26379", "b:1", "[::1]:26379"}) || got.Username != "u:" || got.Password != "p@ss/" ||
		got.DB != 3 || got.ReadTimeout != 9*time.Second || got.TLSConfig == nil {
		t.Errorf("got %+v", got)
	}
}

// However a password is spelt, it is either read as the password or refused, and shows in no message.
func FuzzRedisURL(f *testing.F) {
	for _, seed := range []string{"", "1/2", "12?db=", "12#", "a@b", "%zz", "a b", "1,b:2/", "\n", "%41"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, part string) {
		password := part + "hunter2" + part
		r := Redis{URL: "redis://user:" + password + "@store", Cluster: true}
		options, err := r.options()
		if err != nil {
			if strings.Contains(err.Error()+r.Address(), "hunter2") {
				t.Fatalf("%q shows the password", err)
			}
			return
		}
		if want, _ := url.PathUnescape(password); options.Password != want || r.Address() != "store:6379" {
			t.Fatalf("%q has password %q and address %s", r.URL, options.Password, r.Address())
		}
	})
}
