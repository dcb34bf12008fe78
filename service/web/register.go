package web

import (
	"cmp"
	"net/url"
	"slices"

	"coachid/service/account"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/workspace"
)

type invitationPage struct {
	workspace.Offer
	Token, Here string
	IsForViewer bool
}

var (
	registerScreen   = newScreen[struct{}]("register", "register.title", "")
	recoverScreen    = newScreen[struct{}]("recover", "recover.title", "")
	termsScreen      = newScreen[struct{}]("terms", "terms.title", "")
	invitationScreen = newScreen[invitationPage]("invitation", "invitation.title", "")
)

func (p *Pages) addRegistration() {
	p.get("/register", signedIn, p.showRegister)
	p.post("/register", signedIn, p.showRegister, p.register)
	p.get("/recover", signedIn, p.showRecover)
	p.post("/recover", signedIn, nil, p.recoverAccount)
	p.orSignedOut("/invitations/accept", signedIn, p.showInvitation, p.showInvitation)
	p.post("/invitations/accept", signedIn, p.showInvitation, p.acceptInvitation)

	showTerms := func(r *gate.Request) error { return termsScreen.show(p, r, struct{}{}) }
	p.get("/terms", users, showTerms)
	p.post("/terms", users, showTerms, func(r *gate.Request, form url.Values) error {
		if err := requireConsent(form); err != nil {
			return err
		}
		shown := account.Terms{TermsVersion: form.Get("termsVersion"), PrivacyVersion: form.Get("privacyVersion")}
		return goTo(r, p.returnTo(form.Get("returnTo")), p.Accounts.AcceptTerms(r.Ctx, r.Caller, shown))
	})
}

func (p *Pages) returnTo(address string) string {
	address, _ = safeReturn(p.Gate.Settings, address)
	return address
}

func requireConsent(form url.Values) error {
	if form.Get("acceptTerms") == "" {
		return identity.Invalid("acceptTerms", "is required")
	}
	return nil
}

func profileFrom(form url.Values) account.Profile {
	return account.Profile{
		DisplayName: form.Get("displayName"), Timezone: form.Get("timezone"), Locale: form.Get("locale"),
		TermsVersion: form.Get("termsVersion"), PrivacyVersion: form.Get("privacyVersion"),
	}
}

// vetNewcomer spares a person from filling in a form that cannot succeed. It reports whether it has answered.
func (p *Pages) vetNewcomer(r *gate.Request) (bool, error) {
	if r.Caller == nil || r.Caller.User != nil {
		return false, nil
	}
	if err := account.CheckVerified(r.Caller.Claims); err != nil {
		return true, err
	}
	duplicate, err := p.Accounts.IsDuplicate(r.Ctx, r.Caller)
	if err != nil || duplicate {
		return true, goTo(r, "/recover", err)
	}
	return false, nil
}

func (p *Pages) showRegister(r *gate.Request) error {
	if r.Caller.CoachProfile != nil && r.Refusal == nil {
		return goTo(r, p.returnTo(r.Query("returnTo")), nil)
	}
	if answered, err := p.vetNewcomer(r); answered {
		return err
	}
	return registerScreen.show(p, r, struct{}{})
}

func (p *Pages) register(r *gate.Request, form url.Values) error {
	err := requireConsent(form)
	if err == nil {
		_, err = p.Accounts.RegisterCoach(r.Ctx, r.Caller, account.CoachRegistration{Profile: profileFrom(form), WorkspaceName: form.Get("workspaceName")})
	}
	return goTo(r, p.returnTo(form.Get("returnTo")), err)
}

func (p *Pages) showRecover(r *gate.Request) error {
	if duplicate, err := p.Accounts.IsDuplicate(r.Ctx, r.Caller); err != nil || !duplicate {
		return goTo(r, "/", err)
	}
	return recoverScreen.show(p, r, struct{}{})
}

// recoverAccount has the person sign in the old way, and then offers to link the new provider.
func (p *Pages) recoverAccount(r *gate.Request, _ url.Values) error {
	if err := p.Accounts.DeleteDuplicate(r.Ctx, r.Caller); err != nil {
		return err
	}
	p.Gate.Cookies.Clear(r)
	query := url.Values{"returnTo": {"/account"}}
	if slices.Contains(identity.Brokers, r.Caller.Provider) {
		query.Set("action", "link")
		query.Set("provider", r.Caller.Provider)
	}
	return goTo(r, loginPath+"?"+query.Encode(), nil)
}

func (p *Pages) showInvitation(r *gate.Request) (err error) {
	shown := invitationPage{Token: cmp.Or(r.Query("token"), r.Form().Get("token"))}
	if shown.Offer, err = p.Workspaces.Offer(r.Ctx, shown.Token); err != nil {
		return err
	}
	if answered, err := p.vetNewcomer(r); answered {
		return err
	}
	shown.Here = "/invitations/accept?token=" + url.QueryEscape(shown.Token)
	shown.IsForViewer = r.Caller != nil && shown.IsFor(r.Caller.Claims)
	return invitationScreen.show(p, r, shown)
}

func (p *Pages) acceptInvitation(r *gate.Request, form url.Values) error {
	if err := requireConsent(form); err != nil && r.Caller.User == nil {
		return err
	}
	acceptance := account.Acceptance{Token: form.Get("token"), NewcomerProfile: account.NewcomerProfile(profileFrom(form))}
	return goTo(r, "/?done=joined", p.Accounts.AcceptInvitation(r.Ctx, r.Caller, acceptance))
}
