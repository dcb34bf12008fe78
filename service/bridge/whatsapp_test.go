package bridge_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"coachid/service/devstack/simulator"
)

// otherCode returns the nth code after this one.
func otherCode(code string, n int) string {
	return fmt.Sprintf("%06d", (must(strconv.Atoi(code))+n)%1_000_000)
}

func numbered(n int) string { return fmt.Sprintf("+4670123%04d", n) }

func TestEverySpellingOfANumberIsOneSubject(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	subjects := map[any]bool{}
	for canonical, spellings := range map[string][]string{
		phone:            {"+46 (0)70-123 45 67", "0046701234567"},
		"+5511961234567": {"+55 11 96123-4567", "+55 11 6123-4567"},
		"+522221234567":  {"+52 222 123 4567", "+52 1 222 123 4567"},
		"+5491123456789": {"+54 9 11 2345-6789", "+54 11 2345-6789"},
	} {
		for _, typed := range spellings {
			got := r.visitor().askCode(typed).press("verify", "code", r.lastCode(canonical)).claims()
			if subjects[got["sub"]] = true; got["phone_number"] != canonical || got["phone_number_verified"] != true {
				t.Errorf("%s: got %v", typed, got)
			}
		}
	}
	if len(subjects) != 4 {
		t.Errorf("4 numbers gave %d subjects", len(subjects))
	}
	if got := r.visitor().askCode(`"><b>`).want(http.StatusBadRequest, "phone.invalid"); strings.Contains(got.body, "<b>") {
		t.Error("typed text became markup")
	}
}

func TestThePagesAndTheMessageFollowTheLoginsLanguage(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	got := r.visitor().authorize("whatsapp", "ui_locales", "pt-BR").press("send", "phone", phone)
	if text := r.messagesTo(phone)[0]; !strings.Contains(got.body, "Digite seu código") || !strings.Contains(text, "seu código") {
		t.Errorf("got %q and\n%s", text, got.body)
	}
	if policy := got.header.Get("Content-Security-Policy"); !strings.Contains(policy, " coachme-client:") {
		t.Errorf("the post cannot end in the mobile app: %s", policy)
	}
}

func TestACodeAllowsFiveGuesses(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	form := r.visitor().askCode(phone)
	form.press("verify", "code", "123").want(http.StatusBadRequest, "code.invalid")
	for n := range 4 {
		form.press("verify", "code", otherCode(r.lastCode(phone), n+1)).want(http.StatusBadRequest, "code.wrong")
	}
	form.press("verify", "code", r.messagesTo(phone)[0]).claims()

	form = r.visitor().askCode(phone)
	code := r.lastCode(phone)
	if judged := inParallel(20, func(n int) bool { return form.press("verify", "code", otherCode(code, n+1)).says("code.wrong") }); judged != 4 {
		t.Errorf("%d of 20 parallel guesses were offered another try", judged)
	}
	form.press("verify", "code", code).want(http.StatusTooManyRequests, "code.noGuesses")

	r.age(time.Minute)
	form.press("resend").want(http.StatusOK, "code.resent")
	if wins := inParallel(4, func(int) bool { return form.press("verify", "code", r.lastCode(phone)).answer().Has("code") }); wins != 1 {
		t.Errorf("the right code worked %d times", wins)
	}
}

func TestOnlyALoginsNewestCodeWorksInItsBrowserForTenMinutes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	first := r.visitor().askCode(numbered(1))
	first.in(r.visitor()).press("verify", "code", r.lastCode(numbered(1))).want(http.StatusBadRequest, "problem.expired")
	first.in(r.visitor()).press("cancel").want(http.StatusBadRequest, "problem.expired")

	// One's own code must not prove the number entered after it.
	second := first.follow("wrong-number").press("send", "phone", numbered(2))
	if own := r.lastCode(numbered(1)); own != r.lastCode(numbered(2)) {
		second.press("verify", "code", own).want(http.StatusBadRequest, "code.wrong")
	}
	r.age(10 * time.Minute)
	second.press("verify", "code", r.lastCode(numbered(2))).want(http.StatusBadRequest, "code.expired")

	second.press("resend")
	r.age(9 * time.Minute)
	r.WhatsApp.Fail(numbered(2), simulator.Failure{Down: true})
	second.press("resend").want(http.StatusServiceUnavailable, "send.down")
	if got := second.press("verify", "code", r.lastCode(numbered(2))).claims(); got["phone_number"] != numbered(2) {
		t.Errorf("got %v", got)
	}

	stale := r.visitor().authorize("whatsapp")
	r.exec("UPDATE bridge_logins SET expires_at = expires_at - interval '30 minutes'")
	stale.press("send", "phone", phone).want(http.StatusBadRequest, "problem.expired")
}

func TestTheLimitsOfOneNumber(t *testing.T) {
	t.Parallel()
	r := newRig(t, "WHATSAPP_RESEND_GAP", "3m", "WHATSAPP_CODES_PER_NUMBER", "3", "WHATSAPP_COUNTRIES", "SE,US")
	r.visitor().askCode("+1 876 210 1234").want(http.StatusForbidden, "send.country")

	start := r.visitor().authorize("whatsapp")
	if shown := inParallel(4, func(int) bool { return start.press("send", "phone", phone).says("code.title") }); shown != 4 || len(r.messagesTo(phone)) != 1 {
		t.Fatalf("4 clicks showed the code page %d times and sent %d codes", shown, len(r.messagesTo(phone)))
	}
	r.age(2 * time.Minute)
	refused := r.visitor().askCode("0046 70 123 45 67").want(http.StatusTooManyRequests, "send.resend_gap")
	if wait := must(strconv.Atoi(refused.header.Get("Retry-After"))); wait < 1 || wait > 60 {
		t.Errorf("2 of 3 minutes on, Retry-After is %d", wait)
	}
	r.age(time.Minute)
	r.whatsAppLogin().claims()
	r.whatsAppLogin().claims()
	r.age(47 * time.Minute)
	if got := r.visitor().askCode(phone).want(http.StatusTooManyRequests, "send.number_limit"); !strings.Contains(got.body, "in 10 minutes") {
		t.Errorf("the wait is wrong:\n%s", got.body)
	}
	r.age(10 * time.Minute)
	r.whatsAppLogin().claims()
}

func TestTheLimitOfAnAddressAndTheBudgetHoldUnderParallelRequests(t *testing.T) {
	t.Parallel()
	r := newRig(t, "WHATSAPP_CODES_PER_ADDRESS", "3", "WHATSAPP_DAILY_BUDGET", "5")
	from := func(address string, n int) screen {
		v := r.visitor()
		v.address = address
		return v.askCode(numbered(n))
	}
	if sent := inParallel(8, func(n int) bool { return from(fmt.Sprint("2001:db8::", n+1), n).status == http.StatusOK }); sent != 3 {
		t.Errorf("one /64 got %d codes", sent)
	}
	from("2001:db8::99", 9).want(http.StatusTooManyRequests, "send.address_limit")
	if sent := inParallel(8, func(n int) bool { return from(fmt.Sprint("192.0.2.", n), 10+n).status == http.StatusOK }); sent != 2 {
		t.Errorf("a budget with room for 2 gave %d codes", sent)
	}
	r.age(23 * time.Hour)
	from("192.0.2.99", 20).want(http.StatusTooManyRequests, "send.budget")
	gauges := map[string]float64{}
	for _, family := range must(r.metrics.Gather()) {
		gauges[family.GetName()] = family.GetMetric()[0].GetGauge().GetValue()
	}
	if gauges["coachid_whatsapp_budget_used"] != 5 || gauges["coachid_whatsapp_budget_limit"] != 5 {
		t.Errorf("the metrics are %v", gauges)
	}
	r.age(time.Hour)
	from("192.0.2.99", 20).want(http.StatusOK, "code.title")
}

func TestCloudErrorsReachThePersonAndTheOperator(t *testing.T) {
	t.Parallel()
	r := newRig(t, "WHATSAPP_CODES_PER_NUMBER", "1", "WHATSAPP_DAILY_BUDGET", "1")
	for _, c := range []struct {
		code, status    int
		message, advice string
	}{
		{131026, 400, "unreachable", "not on WhatsApp"}, {130497, 403, "country", "_COUNTRIES"},
		{130429, 429, "throttled", "rate limit"}, {80007, 429, "throttled", "rate limit"}, {4, 429, "throttled", "rate limit"},
		{131056, 429, "throttled", "_RESEND_GAP"}, {131000, 503, "down", "status page"}, {131016, 503, "down", "status page"},
		{132000, 503, "setup", "_TEMPLATE"}, {132001, 503, "setup", "_TEMPLATE"}, {132015, 503, "setup", "paused"},
		{132016, 503, "setup", "disabled"}, {190, 503, "setup", "_ACCESS_TOKEN"}, {0, 503, "setup", "_ACCESS_TOKEN"},
		{999999, 503, "setup", "list of error codes"},
	} {
		logs := func() int { return strings.Count(r.logged(), fmt.Sprintf("code=%d ", c.code)) }
		r.WhatsApp.Fail(phone, simulator.Failure{Code: c.code})
		r.visitor().askCode(phone).want(c.status, "send."+c.message)
		if _, line, _ := strings.Cut(r.logged(), fmt.Sprintf("code=%d ", c.code)); !strings.Contains(line, c.advice) {
			t.Errorf("%d: the log lacks %q: %s", c.code, c.advice, line)
		}

		r.WhatsApp.Fail(phone, simulator.Failure{Code: c.code, Late: true})
		form := r.visitor().askCode(phone)
		r.await("the webhook", func() bool { return logs() == 2 })
		form.press("verify", "code", "123456").want(c.status, "send."+c.message)
	}
	// None of those failures used up the number's one code, or the budget's.
	r.whatsAppLogin().claims()
}

func TestResendFirstShowsALateFailure(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	form := r.visitor().askCode(phone).follow("check-delivery").want(http.StatusOK, "code.noFailure")
	r.age(time.Minute)
	r.visitor().get(r.simulatorURL+"/whatsapp/").press("fail", "phone", "+46 70 123 45 67", "error", "131026", "when", "late")
	form.press("resend")
	r.await("the webhook", func() bool { return r.count("bridge_whatsapp_codes WHERE failure = 131026") == 1 })
	form.press("resend").want(http.StatusBadRequest, "send.unreachable").press("resend").press("verify", "code", r.lastCode(phone)).claims()
}

func TestWebhooksNeedTheirSecrets(t *testing.T) {
	t.Parallel()
	r := newRig(t, "WHATSAPP_APP_SECRET", "another secret")
	if got := r.visitor().get(r.url + "/bridge/whatsapp/webhook?hub.mode=subscribe&hub.verify_token=wrong&hub.challenge=1"); got.status != http.StatusForbidden {
		t.Errorf("a wrong verify token got %d", got.status)
	}
	if got := r.visitor().send(http.MethodPost, r.url+"/bridge/whatsapp/webhook", "{}", "X-Hub-Signature-256", ""); got.status != http.StatusUnauthorized {
		t.Errorf("an unsigned webhook got %d", got.status)
	}
	r.WhatsApp.Fail(phone, simulator.Failure{Code: 131026, Late: true})
	form := r.visitor().askCode(phone)
	r.await("the refusal", func() bool { return strings.Count(r.logged(), "COACHID_WHATSAPP_APP_SECRET") == 2 })
	form.follow("check-delivery").want(http.StatusOK, "code.noFailure")
}

func TestForgettingANumberKeepsItsShareOfTheBudget(t *testing.T) {
	t.Parallel()
	r := newRig(t, "WHATSAPP_DAILY_BUDGET", "2")
	subject, _ := r.whatsAppLogin().claims()["sub"].(string)
	r.whatsAppLogin()
	check(t, r.replicas[0].Forget(t.Context(), "whatsapp", subject))
	if n := r.count("bridge_logins") + r.count("bridge_whatsapp_codes WHERE num_nonnulls(number_hash, address_hash, sealed_phone) > 0"); n != 0 {
		t.Errorf("%d rows still lead to the person", n)
	}
	r.visitor().askCode(numbered(1)).want(http.StatusTooManyRequests, "send.budget")
}
