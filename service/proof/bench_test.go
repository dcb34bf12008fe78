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
	"coachid/service/postgres"
)

const (
	storedUsers, manyUsers = 100_000, 1_000_000
	tokenCount             = 1000
	userinfo               = "/protocol/openid-connect/userinfo"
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

// target is an address under load.
type target struct{ name, base, path string }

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
	b.timeEndings()
	b.timeSweeps()

	// Both sizes are measured in the same rounds, as a machine's speed can drift within minutes.
	smaller := b.startOnACopy()
	b.step("Storing 900,000 more", func() { storeUsers(b, b.env, storedUsers+1, manyUsers) })
	const check, me = "/api/v1/auth/check", "/api/v1/auth/me"
	rates := b.compare(smaller, []target{
		{"check, 100,000 users", smaller.url, check}, {"check, 1,000,000 users", b.env.URL, check}, {"oauth2-proxy", b.startPeer(), "/oauth2/auth"},
		{"me, 100,000 users", smaller.url, me}, {"me, 1,000,000 users", b.env.URL, me}, {"Keycloak userinfo", b.env.Config.Keycloak.Issuer(), userinfo},
	})
	for i, name := range []string{"check", "me"} {
		few, many, peer := rates[3*i], rates[3*i+1], rates[3*i+2]
		fmt.Printf("%s is %.1f times its peer; with a million users %.1f times, and %.0f%% of its own rate\n", name, few/peer, many/peer, 100*many/few)
	}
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

// startOnACopy starts a second coachid on a copy of the database as it is now.
func (b *bench) startOnACopy() *replica {
	b.coachid.Stop()
	server, err := postgres.Open(b.Context(), b.env.Stack.DatabaseURL("postgres"), 1)
	h.Must(b, err)
	defer server.Close()
	name := b.env.Config.Keycloak.Realm
	h.Must(b, server.With(b.Context()).Exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = ?", name).Error)
	h.Must(b, server.With(b.Context()).Exec("CREATE DATABASE smaller TEMPLATE "+name).Error)
	b.coachid.start(b)
	onTheCopy := *b.env
	onTheCopy.Settings = b.env.With(map[string]string{"DATABASE_URL": b.env.Stack.DatabaseURL("smaller")})
	return startReplica(b, &onTheCopy, root+"/bin/coachid", false)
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

// compare warms each target, then takes turns for three rounds, and returns the median rates.
func (b *bench) compare(smaller *replica, targets []target) (medians []float64) {
	for _, target := range targets {
		b.wrk(target.base+target.path, map[bool]string{true: "60s", false: "10s"}[target.path == userinfo])
	}
	rates, tails := make([][]float64, len(targets)), make([][]float64, len(targets))
	memory := b.peakMemory(func() {
		for range 3 {
			for i, target := range targets {
				measured := b.round(target)
				rates[i], tails[i] = append(rates[i], measured.rate), append(tails[i], measured.p99)
			}
		}
	}, b.coachid, smaller)
	fmt.Printf("\nA replica's memory peaked at %.0f MB\n", memory)
	for i, target := range targets {
		medians = append(medians, slices.Sorted(slices.Values(rates[i]))[1])
		fmt.Printf("  %-26s %6.0f a second, p99 %5.1f ms   rounds %.0f\n", target.name, medians[i], slices.Sorted(slices.Values(tails[i]))[1], rates[i])
	}
	return medians
}

// round measures once. Under coachid's load it also ends a session, whose very next request must fail.
func (b *bench) round(target target) figures {
	var probe sync.WaitGroup
	defer probe.Wait()
	if strings.HasPrefix(target.path, "/api/") {
		app := b.admin.SignIn("coach-web").On(target.base)
		probe.Go(func() {
			pause(b.Context(), 3*time.Second)
			h.Equal(b, "before the logout", app.Get(target.path).Status/100, 2)
			app.Post("auth/logout", nil)
			app.Get(target.path).Refused(401, "SESSION_REVOKED")
		})
	}
	return b.wrk(target.base+target.path, roundLength)
}

var residentMemory = regexp.MustCompile(`(?m)^process_resident_memory_bytes (\S+)`)

// peakMemory samples the replicas' resident memory during work, and returns the most that one held, in megabytes.
func (b *bench) peakMemory(work func(), replicas ...*replica) (peak float64) {
	ctx, stop := context.WithCancel(b.Context())
	var sampler sync.WaitGroup
	sampler.Go(func() {
		for pause(ctx, 500*time.Millisecond) {
			for _, replica := range replicas {
				if found := residentMemory.FindStringSubmatch(b.env.Anonymous(b).On(replica.metricsURL).Get("/metrics").Body); found != nil {
					bytes, _ := strconv.ParseFloat(found[1], 64)
					peak = max(peak, bytes/1e6)
				}
			}
		}
	})
	defer sampler.Wait()
	defer stop()
	work()
	return peak
}
