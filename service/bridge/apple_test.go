package bridge_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"coachid/service/devstack/simulator"
)

func TestAppleClaims(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, scenario := range []simulator.Scenario{simulator.Normal, simulator.BooleanClaims} {
		got := r.appleLogin("one", scenario).claims()
		if got["sub"] != "one" || got["email"] != "one@example.com" || got["email_verified"] != true ||
			got["name"] != "Given Family" || got["given_name"] != "Given" || got["family_name"] != "Family" {
			t.Errorf("%q: got %v", scenario, got)
		}
	}
	got := r.appleLogin("hidden", simulator.HideEmail).claims()
	if email, _ := got["email"].(string); !strings.HasSuffix(email, "@privaterelay.appleid.com") || got["email_verified"] != true {
		t.Errorf("a relay address: got %v", got)
	}
	if got := r.appleLogin("unverified", simulator.UnverifiedEmail).claims(); got["email"] != nil {
		t.Errorf("an unverified email was passed on: %v", got)
	}
	// The user field is unsigned, so a browser can put anything in it.
	got = r.visitor().authorize("apple").press("sign-in", "subject", "bare").
		press("post-back", "user", `{"email": "other@example.com", "name": {"firstName": "a\u0000b", "lastName": " Family "}}`).claims()
	if got["email"] != nil || got["name"] != "Family" {
		t.Errorf("an altered user field: got %v", got)
	}
}

func TestAppleFailuresSignNobodyInAndCanBeRetried(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, scenario := range []simulator.Scenario{
		simulator.ExpiredCode, simulator.WrongAudience, simulator.WrongIssuer, simulator.WrongNonce,
		simulator.ExpiredToken, simulator.BadSignature, simulator.NoSubject,
	} {
		// A first consent is checked at the posted ID token, a later one at the token endpoint's.
		for range 2 {
			r.appleLogin(string(scenario), scenario).want(http.StatusBadRequest, "apple.refused")
		}
	}
	r.appleLogin("one", simulator.WrongSecret).want(http.StatusServiceUnavailable, "apple.setup")
	if n := r.count("bridge_logins WHERE code_digest IS NOT NULL"); n != 0 {
		t.Errorf("%d failed logins got a code", n)
	}

	failed := r.appleLogin("two", simulator.Down).want(http.StatusServiceUnavailable, "apple.down")
	if got := failed.follow("retry").atApple("two", simulator.Normal).press("post-back").claims(); got["name"] != "Given Family" {
		t.Errorf("the first consent's name was lost with the failed login: %v", got)
	}
	if got := r.appleLogin("three", simulator.Cancel).answer(); got.Get("error") != "access_denied" || got.Get("state") != "the state" {
		t.Errorf("cancelling answered %v", got)
	}

	r.restart("APPLE_KEY_ID", "OTHERKEY00")
	r.appleLogin("four", simulator.Normal).want(http.StatusServiceUnavailable, "apple.setup")
	if !strings.Contains(r.logged(), "_KEY_ID") {
		t.Errorf("the log does not name the settings:\n%s", r.logged())
	}
}

func TestAnAppleLoginIsBoundToItsBrowser(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	starter, other := r.visitor(), r.visitor()
	form := starter.authorize("apple")

	// The starter passes Apple's address on, and the other person signs in there.
	refused := form.in(other).atApple("other", simulator.Normal).press("post-back").want(http.StatusBadRequest, "problem.expired")
	starter.get(r.url+"/bridge/apple/finish?login="+refused.url.Query().Get("login")).want(http.StatusBadRequest, "problem.expired")

	postBack := form.atApple("starter", simulator.Normal)
	for _, state := range []string{"", "\x00", strings.Repeat("A", 26), starter.authorize("whatsapp").url.Query().Get("login")} {
		postBack.press("post-back", "state", state).want(http.StatusBadRequest, "problem.expired")
	}
	if got := postBack.press("post-back").claims(); got["sub"] != "starter" {
		t.Errorf("got %v", got)
	}
	postBack.press("post-back").want(http.StatusBadRequest, "problem.expired")

	// One login's code does not finish another.
	otherState := other.authorize("apple").url.Query().Get("state")
	starter.authorize("apple").atApple("starter", simulator.Normal).in(other).press("post-back", "state", otherState).want(http.StatusBadRequest, "apple.refused")
}

func TestAppleNotifications(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	notify := func(n simulator.Notification, accepted bool, ended string) {
		t.Helper()
		if err, got := r.Apple.Notify(t.Context(), n), r.takeEnded(); (err == nil) != accepted || got != ended {
			t.Errorf("%+v: got %v, and ended %q", n, err, got)
		}
	}
	for _, kind := range []string{"consent-revoked", "account-deleted", "account-delete"} {
		for _, documented := range []bool{false, true} {
			notify(simulator.Notification{Type: kind, Subject: "one", Documented: documented}, true, "apple one")
		}
	}
	notify(simulator.Notification{Type: "email-disabled", Subject: "one"}, true, "")
	for _, scenario := range []simulator.Scenario{simulator.WrongAudience, simulator.WrongIssuer, simulator.BadSignature, simulator.ExpiredToken} {
		notify(simulator.Notification{Type: "consent-revoked", Subject: "one", Scenario: scenario}, false, "")
	}
	if n := r.count("bridge_apple_accounts"); n != 0 {
		t.Errorf("notifications about a stranger left %d rows", n)
	}

	// The event fails, the person signs in again, and Apple repeats the event twice.
	r.appleLogin("two", simulator.Normal).claims()
	revoked := simulator.Notification{Type: "consent-revoked", Subject: "two", At: time.Now()}
	r.locked(func() { r.endError = errors.New("down") })
	notify(revoked, false, "")
	r.locked(func() { r.endError = nil })
	r.appleLogin("two", simulator.Normal).claims()
	notify(revoked, true, "apple two")
	notify(revoked, true, "")
	check(t, r.replicas[0].Forget(t.Context(), "apple", "two"))
	if r.Apple.HasConsent("two") {
		t.Error("the late event cost the newer refresh token")
	}

	r.appleLogin("three", simulator.Normal).claims()
	r.visitor().get(r.simulatorURL+"/apple/").press("notify", "subject", "three", "type", "account-deleted")
	if n, ended := r.count("bridge_apple_accounts"), r.takeEnded(); n != 0 || ended != "apple three" {
		t.Errorf("a deletion from the simulator's page left %d rows and ended %q", n, ended)
	}
}

func TestForgetRevokesAtAppleEvenAfterAnOutage(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.appleLogin("one", simulator.Normal)
	r.Apple.FailNextRevoke("one")
	if err := r.replicas[0].Forget(t.Context(), "apple", "one"); err == nil || !r.Apple.HasConsent("one") {
		t.Fatalf("while Apple is down: got %v", err)
	}
	for _, replica := range r.replicas {
		check(t, replica.Forget(t.Context(), "apple", "one"))
	}
	if rows := r.count("bridge_apple_accounts") + r.count("bridge_logins"); rows != 0 || r.Apple.HasConsent("one") {
		t.Errorf("%d rows are left, and the consent stands: %t", rows, r.Apple.HasConsent("one"))
	}
}
