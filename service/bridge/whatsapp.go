package bridge

import (
	"context"
	"errors"
	"net/http"

	"coachid/service/page"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/zitadel/oidc/v3/pkg/oidc"
)

const (
	phonePath = "/bridge/whatsapp/phone"
	codePath  = "/bridge/whatsapp/code"
)

// whatsApp signs a person in with a code sent to their number.
type whatsApp struct {
	*logins
	codes    codes
	cloud    cloudAPI
	outcomes *prometheus.CounterVec
}

func serveWhatsApp(mux *http.ServeMux, logins *logins) error {
	wa := &whatsApp{logins: logins, codes: codes{logins.Deps}, cloud: cloudAPI{logins.Settings.Providers.WhatsApp}}
	if len(wa.cloud.Languages) == 0 {
		return errors.New("COACHID_WHATSAPP_TEMPLATE_LANGUAGES needs at least one language, such as en_US")
	}
	mux.Handle("GET "+phonePath, logins.step(wa.askPhone, whatsAppAlias))
	mux.Handle("POST "+phonePath, logins.step(wa.takePhone, whatsAppAlias))
	mux.Handle("GET "+codePath, logins.step(wa.withCode(wa.askCode), whatsAppAlias))
	mux.Handle("POST "+codePath, logins.step(wa.withCode(wa.takeCode), whatsAppAlias))
	mux.Handle("POST /bridge/whatsapp/resend", logins.step(wa.withCode(wa.resend), whatsAppAlias))
	mux.HandleFunc("GET /bridge/whatsapp/webhook", wa.verifyWebhook)
	mux.HandleFunc("POST /bridge/whatsapp/webhook", wa.webhook)
	return wa.registerMetrics()
}

func (wa *whatsApp) askPhone(w http.ResponseWriter, r *http.Request, l *login) error {
	content := view{Login: l, Title: "bridge.phone.title"}
	sent, err := wa.codes.newest(r.Context(), l)
	if sent != nil {
		content.Phone = displayPhone(sent.phone)
	}
	return wa.show(w, r, phonePage, content, err)
}

func (wa *whatsApp) takePhone(w http.ResponseWriter, r *http.Request, l *login) error {
	typed := r.PostFormValue("phone")
	phone, err := typedPhone(typed, wa.cloud.Countries)
	if err == nil {
		err = wa.send(r.Context(), l, phone)
	}
	// A double click, or going back and on again, leads to the code that is already on its way.
	if refused, is := errors.AsType[*refusal](err); is && refused.message == tooSoon {
		if sent, _ := wa.codes.newest(r.Context(), l); sent != nil && sent.phone == phone {
			err = nil
		}
	}
	if err != nil {
		return wa.show(w, r, phonePage, view{Login: l, Title: "bridge.phone.title", Phone: typed}, err)
	}
	page.Redirect(w, l.Path(codePath))
	return nil
}

// send reserves a code within the limits, and hands it to the Cloud API.
func (wa *whatsApp) send(ctx context.Context, l *login, phone string) error {
	if !countryAllowed(phone, wa.cloud.Countries) {
		wa.outcomes.WithLabelValues(outcomeOf(wrongCountry)).Inc()
		return &refusal{status: http.StatusForbidden, message: wrongCountry}
	}
	id, code, err := wa.codes.reserve(ctx, l, phone)
	if refused, is := errors.AsType[*refusal](err); is {
		wa.outcomes.WithLabelValues(outcomeOf(refused.message)).Inc()
		if refused.message == budgetSpent {
			wa.Log.ErrorContext(ctx, "WhatsApp logins are refused: COACHID_WHATSAPP_DAILY_BUDGET is spent")
		}
	}
	if err != nil {
		return err
	}
	// The code is counted now, so its fate is recorded even if the person leaves.
	ctx = context.WithoutCancel(ctx)
	failure := wa.cloud.send(ctx, phone, code, id, l.Language)
	if failure == nil {
		wa.outcomes.WithLabelValues("accepted").Inc()
		return nil
	}
	wa.report(ctx, *failure)
	if err := wa.codes.withdraw(ctx, id, failure.Code); err != nil {
		return err
	}
	return troubleOf(failure.Code).refusal()
}

// report tells the operator of a failed message. It leaves out Meta's own text, which can quote the number.
func (wa *whatsApp) report(ctx context.Context, failure cloudError) {
	trouble := troubleOf(failure.Code)
	wa.outcomes.WithLabelValues(outcomeOf(trouble.message)).Inc()
	wa.Log.Log(ctx, trouble.level(), "a WhatsApp code was not delivered",
		"code", failure.Code, "advice", trouble.advice, "trace", failure.Trace, "error", failure.cause)
}

// withCode serves a step that needs a code to have been sent, or leads to the phone page.
func (wa *whatsApp) withCode(serve func(http.ResponseWriter, *http.Request, *login, *sentCode) error) func(http.ResponseWriter, *http.Request, *login) error {
	return func(w http.ResponseWriter, r *http.Request, l *login) error {
		sent, err := wa.codes.newest(r.Context(), l)
		if err != nil {
			return err
		}
		if sent == nil {
			page.Redirect(w, l.Path(phonePath))
			return nil
		}
		return serve(w, r, l, sent)
	}
}

func codeView(l *login, sent *sentCode) view {
	return view{Login: l, Title: "bridge.code.title", Phone: displayPhone(sent.phone), FailureShown: sent.Failure != nil}
}

func (wa *whatsApp) askCode(w http.ResponseWriter, r *http.Request, l *login, sent *sentCode) error {
	content := codeView(l, sent)
	content.Notice = map[string]string{"resend": "bridge.code.resent", "check": "bridge.code.noFailure"}[r.URL.Query().Get("after")]
	return wa.show(w, r, codePage, content, sent.whyDead())
}

func (wa *whatsApp) takeCode(w http.ResponseWriter, r *http.Request, l *login, sent *sentCode) error {
	err := sent.whyDead()
	if err == nil {
		err = wa.codes.guess(r.Context(), sent, r.PostFormValue("code"))
	}
	if err != nil {
		return wa.show(w, r, codePage, codeView(l, sent), err)
	}
	return wa.finish(w, r, l, &oidc.UserInfo{
		Subject:       phoneSubject(sent.phone),
		UserInfoPhone: oidc.UserInfoPhone{PhoneNumber: sent.phone, PhoneNumberVerified: true},
	})
}

func (wa *whatsApp) resend(w http.ResponseWriter, r *http.Request, l *login, sent *sentCode) error {
	// A failure that came by webhook is news to the person, and another code may fail the same way.
	if sent.Failure != nil && r.PostFormValue("failureShown") == "" {
		return wa.askCode(w, r, l, sent)
	}
	if err := wa.send(r.Context(), l, sent.phone); err != nil {
		return wa.show(w, r, codePage, codeView(l, sent), err)
	}
	page.Redirect(w, l.Path(codePath)+"&after=resend")
	return nil
}
