//go:build proof

package proof

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"coachid/service/devstack"
	h "coachid/service/devstack/harness"
)

const (
	storedUsers, manyUsers = 100_000, 1_000_000
	tokenCount             = 1000
	roundLength            = "10s"
)

// rotation has wrk send each token in turn, and print the figures that a round needs.
const rotation = `
local requests, turn = {}, 0
function init()
	for token in io.lines("tokens") do requests[#requests + 1] = wrk.format(nil, nil, {Authorization = "Bearer " .. token}) end
end
function request() turn = turn % #requests + 1; return requests[turn] end
function done(summary, latency)
	local e = summary.errors
	print("result", summary.requests / summary.duration * 1e6, latency:percentile(99) / 1e3, e.connect + e.read + e.write + e.status + e.timeout)
end
`

type bench struct {
	*testing.B
	env     *h.Env
	coachid *replica
	admin   *h.User
	dir     string
}

type figures struct{ rate, p99 float64 }

// BenchmarkPeers prints every figure of docs/performance.md.
func BenchmarkPeers(outer *testing.B) {
	shell(outer, root, "command -v wrk || { echo 'wrk is missing: apt-get install wrk'; exit 1; }")
	b := &bench{B: outer, dir: outer.TempDir(), env: newEnv(outer, map[string]string{"RATE_LIMIT_ENABLED": "true", "RATE_LIMIT_LOGIN": "1000", "RATE_LIMIT_USER": "100000"})}
	b.coachid = startReplica(b, b.env, root+"/bin/coachid", true)
	b.admin = newAdmin(b, b.env)
	b.step("Storing 100,000 users", func() {
		storeKeycloakUsers(b, b.env, storedUsers, storedUsers/tokenCount)
		storeUsers(b, b.env, 1, storedUsers)
	})
	b.step("Signing in 1,000 of them", b.signIn)
	targets := [][2]string{
		{"coachid /auth/check", b.env.URL + "/api/v1/auth/check"}, {"oauth2-proxy /oauth2/auth", b.startPeer() + "/oauth2/auth"},
		{"coachid /auth/me", b.env.URL + "/api/v1/auth/me"}, {"Keycloak userinfo", b.env.Config.Keycloak.Issuer() + "/protocol/openid-connect/userinfo"},
	}
	before := b.compare(targets, "100,000 users")
	fmt.Printf("check is %.1f times oauth2-proxy; me is %.1f times userinfo\n", before[0].rate/before[1].rate, before[2].rate/before[3].rate)
	b.timeEndings()
	b.timeSweeps()

	b.step("Storing 900,000 more", func() { storeUsers(b, b.env, storedUsers+1, manyUsers) })
	after := b.compare(targets, "1,000,000 users")
	fmt.Printf("check is at %.0f%% of its rate, me at %.0f%%; the peers, which store no more, at %.0f%% and %.0f%%\n",
		100*after[0].rate/before[0].rate, 100*after[2].rate/before[2].rate, 100*after[1].rate/before[1].rate, 100*after[3].rate/before[3].rate)
	b.timeAdminLists()
}

func (b *bench) step(title string, work func()) {
	began := time.Now()
	fmt.Print(title, " ... ")
	work()
	fmt.Println(time.Since(began).Round(100 * time.Millisecond))
}

func (b *bench) signIn() {
	tokens := make([]string, tokenCount)
	var workers sync.WaitGroup
	for worker := range 3 {
		workers.Go(func() {
			for i := worker; i < tokenCount; i += 3 {
				app := b.env.PersonAt(b, fmt.Sprintf("coach%d@example.com", 1+i*storedUsers/tokenCount)).SignIn("coach-web")
				app.Get("auth/me").Want(200)
				tokens[i] = app.Tokens.AccessToken
			}
		})
	}
	workers.Wait()
	h.Must(b, os.WriteFile(b.dir+"/tokens", []byte(strings.Join(tokens, "\n")), 0o600))
	h.Must(b, os.WriteFile(b.dir+"/rotation.lua", []byte(rotation), 0o600))
}

func (b *bench) startPeer() string {
	url := freeURL(b)
	peer, err := devstack.Command{LogFile: b.dir + "/peer.log", Args: []string{
		root + "/bin/oauth2-proxy", "--http-address=" + listenAddress(url), "--provider=oidc", "--oidc-issuer-url=" + b.env.Config.Keycloak.Issuer(),
		"--client-id=coachid", "--client-secret=unused", "--cookie-secret=" + strings.Repeat("x", 32), "--email-domain=*", "--upstream=static://202",
		"--skip-jwt-bearer-tokens", "--set-xauthrequest", "--request-logging=false", "--auth-logging=false",
	}}.Start()
	h.Must(b, err)
	b.Cleanup(peer.Stop)
	h.Must(b, peer.Await(b.Context(), devstack.Answers(url+"/ping")))
	return url
}

func (b *bench) wrk(url, length string) (measured figures) {
	output := shell(b, b.dir, "wrk -t1 -c32 --timeout 10s -s rotation.lua -d"+length+" "+strings.Replace(url, "localhost", "127.0.0.1", 1))
	var failures int
	_, result, _ := strings.Cut(output, "result")
	if _, err := fmt.Sscan(result, &measured.rate, &measured.p99, &failures); err != nil || failures > 0 {
		b.Fatalf("not every request to %s succeeded:\n%s", url, output)
	}
	return measured
}

// compare warms each target, then takes turns for three rounds, and returns the medians.
func (b *bench) compare(targets [][2]string, title string) (medians []figures) {
	for _, target := range targets {
		b.wrk(target[1], map[bool]string{true: "60s", false: "10s"}[strings.Contains(target[0], "Keycloak")])
	}
	rates, tails := make([][]float64, len(targets)), make([][]float64, len(targets))
	memory := b.peakMemory(func() {
		for range 3 {
			for i, target := range targets {
				measured := b.round(target[1])
				rates[i], tails[i] = append(rates[i], measured.rate), append(tails[i], measured.p99)
			}
		}
	})
	fmt.Printf("\n%s; coachid's memory peaked at %.0f MB\n", title, memory)
	for i, target := range targets {
		medians = append(medians, figures{slices.Sorted(slices.Values(rates[i]))[1], slices.Sorted(slices.Values(tails[i]))[1]})
		fmt.Printf("  %-26s %6.0f a second, p99 %5.1f ms   rounds %.0f\n", target[0], medians[i].rate, medians[i].p99, rates[i])
	}
	return medians
}

// round measures once. Under coachid's load it also ends a session, whose very next request must fail.
func (b *bench) round(url string) figures {
	var probe sync.WaitGroup
	defer probe.Wait()
	if path, ours := strings.CutPrefix(url, b.env.URL); ours {
		app := b.admin.SignIn("coach-web")
		probe.Go(func() {
			pause(b.Context(), 3*time.Second)
			h.Equal(b, "before the logout", app.Get(path).Status/100, 2)
			app.Post("auth/logout", nil)
			app.Get(path).Refused(401, "SESSION_REVOKED")
		})
	}
	return b.wrk(url, roundLength)
}

var residentMemory = regexp.MustCompile(`(?m)^process_resident_memory_bytes (\S+)`)

// peakMemory samples coachid's resident memory during work, in megabytes.
func (b *bench) peakMemory(work func()) (peak float64) {
	ctx, stop := context.WithCancel(b.Context())
	var sampler sync.WaitGroup
	sampler.Go(func() {
		for pause(ctx, 500*time.Millisecond) {
			if found := residentMemory.FindStringSubmatch(b.env.Anonymous(b).On(b.coachid.metricsURL).Get("/metrics").Body); found != nil {
				bytes, _ := strconv.ParseFloat(found[1], 64)
				peak = max(peak, bytes/1e6)
			}
		}
	})
	defer sampler.Wait()
	defer stop()
	work()
	return peak
}
