package bridge_test

import (
	"encoding/hex"
	"net/http"
	"strings"
	"testing"
	"time"

	"coachid/service/devstack/simulator"
	"coachid/service/postgres"
)

const phone = "+46701234567"

func TestAuthorizationRequestsAreChecked(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, change := range [][]string{{"client_id", "other"}, {"redirect_uri", keycloakURL + "/other"}, {"redirect_uri", ""}} {
		if got := r.visitor().authorize("whatsapp", change...); got.status != http.StatusBadRequest {
			t.Errorf("%v: got %d to %s", change, got.status, got.header.Get("Location"))
		}
	}
	for _, change := range [][]string{
		{"provider", "apple"}, {"provider", ""}, {"code_challenge", ""}, {"code_challenge_method", "plain"},
		{"response_type", "id_token"}, {"nonce", "a\x00b"}, {"nonce", strings.Repeat("n", 9000)}, {"prompt", "none"},
	} {
		if got := r.visitor().authorize("whatsapp", change...); !strings.Contains(got.header.Get("Location"), "error=") {
			t.Errorf("%.40v: got %d and no error", change, got.status)
		}
	}
	if n := r.count("bridge_logins"); n != 0 {
		t.Errorf("refused requests left %d logins", n)
	}
}

func TestACodeIsRedeemedOnceAndOnlyByKeycloak(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	answer := r.whatsAppLogin()
	for _, change := range [][]string{{"client_secret", "wrong"}, {"client_secret", ""}, {"client_id", "other"}, {"grant_type", "client_credentials"}} {
		if got := answer.redeem(change...); got.status/100 != 4 {
			t.Errorf("%v: got %d %s", change, got.status, got.body)
		}
	}
	if wins := inParallel(8, func(int) bool { return answer.redeem().status == http.StatusOK }); wins != 1 {
		t.Errorf("%d of 8 parallel requests got a token", wins)
	}
	for _, change := range [][]string{{"code_verifier", strings.Repeat("w", 43)}, {"code_verifier", ""}, {"redirect_uri", redirectURI("apple")}, {"code", "\x00"}} {
		if got := r.whatsAppLogin().redeem(change...); got.status != http.StatusBadRequest {
			t.Errorf("%q: got %d %s", change, got.status, got.body)
		}
	}
	answer = r.whatsAppLogin()
	r.exec("UPDATE bridge_logins SET expires_at = expires_at - interval '61 seconds'")
	if got := answer.redeem(); !strings.Contains(got.body, "invalid_grant") {
		t.Errorf("a code over a minute old: got %d %s", got.status, got.body)
	}
}

func TestAProviderThatIsNotSetUpIsOff(t *testing.T) {
	t.Parallel()
	r := newRig(t, "APPLE_CLIENT_ID", "")
	if got := r.visitor().authorize("apple"); got.status != http.StatusBadRequest {
		t.Errorf("authorize: got %d", got.status)
	}
	if got := r.visitor().send(http.MethodPost, r.url+"/bridge/apple/callback", ""); got.status != http.StatusNotFound {
		t.Errorf("callback: got %d", got.status)
	}
}

func TestWhatIsStoredOutlivesARotationOfTheSecretKey(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	subject := r.whatsAppLogin().claims()["sub"]
	r.appleLogin("named", simulator.Normal).claims()
	r.appleLogin("erased", simulator.Normal).claims()
	underWay := r.visitor().askCode(phone)

	r.restart("SECRET_KEY", strings.Repeat("2", 32), "PREVIOUS_SECRET_KEYS", firstKey)
	r.visitor().askCode(phone).want(http.StatusTooManyRequests, "send.resend_gap")
	underWay.press("verify", "code", r.lastCode(phone)).claims()
	check(t, r.replicas[0].Prune(t.Context()))

	r.restart("PREVIOUS_SECRET_KEYS", "")
	if got := r.whatsAppLogin().claims()["sub"]; got != subject {
		t.Errorf("the number's subject changed from %s to %s", subject, got)
	}
	if got := r.appleLogin("named", simulator.Normal).claims()["name"]; got != "Given Family" {
		t.Errorf("the name is %v", got)
	}
	check(t, r.replicas[0].Forget(t.Context(), "apple", "erased"))
	if r.Apple.HasConsent("erased") {
		t.Error("the refresh token was not revoked")
	}
}

func TestNothingPersonalIsStoredOrLoggedInClearAndItExpires(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.appleLogin("000123", simulator.Down)
	r.appleLogin("000123", simulator.Normal)
	r.WhatsApp.Fail(phone, simulator.Failure{Code: 131026})
	r.visitor().askCode(phone)
	r.whatsAppLogin()

	stored := must(postgres.Value[string](r.db.With(t.Context()).Raw(`SELECT concat(
		(SELECT json_agg(l) FROM bridge_logins l), (SELECT json_agg(a) FROM bridge_apple_accounts a),
		(SELECT json_agg(c) FROM bridge_whatsapp_codes c))`)))
	if !strings.Contains(stored, `"subject":"000123"`) {
		t.Fatalf("the tables were not read: %s", stored)
	}
	for _, personal := range []string{phone[3:], "Family", "@example.com", "192.0.2.1", `"` + r.lastCode(phone) + `"`} {
		if all := stored + r.logged(); strings.Contains(all, personal) || strings.Contains(all, hex.EncodeToString([]byte(personal))) {
			t.Errorf("%s stands in clear", personal)
		}
	}

	r.exec("UPDATE bridge_logins SET expires_at = expires_at - interval '31 minutes'")
	check(t, r.replicas[0].Prune(t.Context()))
	if logins, codes := r.count("bridge_logins"), r.count("bridge_whatsapp_codes WHERE sealed_phone IS NULL"); logins != 0 || codes != 2 {
		t.Errorf("after the logins expired: %d logins, and %d of 2 codes without their number", logins, codes)
	}
	r.age(25 * time.Hour)
	check(t, r.replicas[0].Prune(t.Context()))
	if n := r.count("bridge_whatsapp_codes"); n != 0 {
		t.Errorf("%d codes are left after a day", n)
	}
}

func TestADatabaseFaultShowsNoInternalText(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	form, answer := r.visitor().authorize("whatsapp"), r.whatsAppLogin()
	r.exec("ALTER TABLE bridge_logins RENAME TO gone")
	for _, got := range []screen{form.press("send").want(http.StatusInternalServerError, "problem.internal"), answer.redeem(), r.visitor().authorize("apple")} {
		if text := got.body + got.header.Get("Location"); strings.Contains(text, "bridge_logins") || !strings.Contains(text, "error") {
			t.Errorf("got %d %s", got.status, text)
		}
	}
}
