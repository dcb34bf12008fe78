package e2e

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	h "coachid/service/devstack/harness"
)

type delivery struct {
	path string
	h.Reply
}

func TestWebhooks(t *testing.T) {
	t.Parallel()
	secret := func(seed string) string {
		return "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat(seed, 24)))
	}
	var mutex sync.Mutex
	var deliveries []delivery
	received := func(path, kind string) (found []h.Reply) {
		mutex.Lock()
		defer mutex.Unlock()
		for _, got := range deliveries {
			if got.path == path && got.Get("type") == kind {
				found = append(found, got.Reply)
			}
		}
		return found
	}
	hangUp := make(chan struct{})
	receiver := h.Serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got := delivery{r.URL.Path, h.Reply{Header: r.Header, Body: string(body)}}
		isFirst := len(received(got.path, got.Get("type"))) == 0
		mutex.Lock()
		deliveries = append(deliveries, got)
		mutex.Unlock()
		switch {
		case got.path == "/dead":
			<-hangUp
		case got.path == "/moved":
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		case got.path == "/push" && isFirst:
			w.WriteHeader(http.StatusBadGateway)
		}
	})
	defer close(hangUp)
	env := h.New(t, h.Options{Settings: map[string]string{"WEBHOOKS": fmt.Sprintf(`[
		{"name": "dead", "url": "%[1]s/dead", "secrets": [%[2]q]},
		{"name": "push", "url": "%[1]s/push", "secrets": [%[2]q, %[3]q], "events": ["CoachRegistered", "CoachLoggedIn"]},
		{"name": "moved", "url": "%[1]s/moved?key=private", "secrets": [%[2]q], "events": ["CoachRegistered"]},
		{"name": "analytics", "url": "%[1]s/analytics", "secrets": [%[2]q], "analytics": true}]`, receiver, secret("a"), secret("b"))}})

	person := env.NewPerson(t)
	app := person.SignIn("coach-mobile")
	user := app.Post("auth/coach-registration", h.Profile(h.Object{"pushTokenId": "push-1"})).Want(201)
	h.Eventually(t, "a failed delivery is repeated", func() bool { return len(received("/push", "CoachRegistered")) == 2 })
	attempts := received("/push", "CoachRegistered")
	h.Equal(t, "the id of the repeat", attempts[1].Header.Get("Webhook-Id"), attempts[0].Header.Get("Webhook-Id"))
	h.Equal(t, "the user and the push token", attempts[1].Get("data.userId")+attempts[1].Get("data.pushTokenId"), user.Get("user.id")+"push-1")
	for seed, valid := range map[string]bool{"a": true, "b": true, "c": false} {
		verifier, err := webhooks.NewWebhook(secret(seed))
		h.Must(t, err)
		h.Equal(t, "secret "+seed+" verifies", verifier.Verify([]byte(attempts[1].Body), attempts[1].Header) == nil, valid)
	}
	h.Eventually(t, "the login is delivered", func() bool { return len(received("/push", "CoachLoggedIn")) > 0 })
	h.Equal(t, "the login's push token", received("/push", "CoachLoggedIn")[0].Get("data.pushTokenId"), "push-1")
	h.Equal(t, "events that were not asked for", len(received("/push", "TermsAccepted")), 0)

	h.Eventually(t, "analytics hears of it", func() bool { return len(received("/analytics", "CoachRegistered")) == 1 })
	h.Equal(t, "what analytics gets", received("/analytics", "CoachRegistered")[0].Get("data"),
		fmt.Sprintf(`{"pseudonymId":%q,"provider":"email","client":"coach-mobile"}`, user.Get("user.pseudonymId")))

	env.Grant(t, user.Get("user.id"), "ADMIN")
	admin := app.Window.SignIn("coach-web", nil, nil)
	// The next repeat is put off, so that only the retry can cause it.
	var moved string
	h.Eventually(t, "the redirect counts as a failure", func() bool {
		h.Must(t, env.DB.With(t.Context()).Raw(`UPDATE river_job SET scheduled_at = now() + interval '1 hour'
			WHERE queue = 'webhook-moved' AND state = 'retryable' RETURNING id::text`).Scan(&moved).Error)
		return moved != ""
	})
	h.Equal(t, "it is listed", strings.Contains(admin.Get("admin/jobs?state=retryable").Want(200).Body, "endpoint moved answered 307"), true)
	h.Equal(t, "redirects followed", len(received("/elsewhere", "CoachRegistered")), 0)
	before := len(received("/moved", "CoachRegistered"))
	person.Browser().Open("/admin/jobs").Shows("endpoint moved answered 307").SubmitTo("/"+moved+"/retry", h.Fields{"reason": "moved back"}).Shows("will run again")
	h.Eventually(t, "the retry runs", func() bool { return len(received("/moved", "CoachRegistered")) > before })
	admin.Get("admin/audit?type=job_retried").Has("items.0.actorId", user.Get("user.id"), "items.0.reason", "moved back")
	admin.Post("admin/jobs/999999/retry", nil).Refused(404, "NOT_FOUND")

	t.Run("a dead endpoint fills only its own workers", func(t *testing.T) {
		for range 24 {
			admin.Post("workspaces", h.Object{"name": "More"}).Want(201)
		}
		h.Eventually(t, "analytics has them all", func() bool { return len(received("/analytics", "WorkspaceCreated")) == 25 })
		h.Equal(t, "the dead one is still behind", len(received("/dead", "WorkspaceCreated")) < 25, true)
	})
	t.Run("a removed endpoint's deliveries are given up", func(t *testing.T) {
		env.Exec(t, `INSERT INTO river_job (kind, args, max_attempts, queue, scheduled_at)
			SELECT 'deliver_webhook', '{}', 1, 'webhook-gone', now() - age FROM unnest('{2 hours, 1 minute}'::interval[]) age`)
		env.Exec(t, "UPDATE river_job SET scheduled_at = now() - interval '2 hours' WHERE queue = 'webhook-dead' AND state = 'available'")
		h.Must(t, env.Replicas[0].Housekeep(t.Context()))
		h.Equal(t, "cancelled jobs", env.Count(t, "river_job WHERE state = 'cancelled'"), 1)
	})
}
