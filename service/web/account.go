package web

import (
	"net/url"
	"slices"
	"time"

	"coachid/service/account"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/session"
)

type accountPage struct {
	account.Account
	IsCoach bool
	Brokers []broker
	// ConsoleURL is Keycloak's own page for removing factors and links.
	ConsoleURL string
}

type broker struct {
	Alias  string
	Linked bool
}

type deletePage struct {
	IsRecentLogin bool
	EraseAt       time.Time
}

var (
	accountScreen  = newScreen[accountPage]("account", "nav.account", "account")
	sessionsScreen = newScreen[[]session.Session]("sessions", "nav.sessions", "sessions")
	deleteScreen   = newScreen[deletePage]("delete", "delete.title", "")
	restoreScreen  = newScreen[time.Time]("restore", "restore.title", "")
)

func (p *Pages) addAccount() {
	p.get("/account", users, p.showAccount)
	p.post("/account", users, p.showAccount, func(r *gate.Request, form url.Values) error {
		_, err := p.Accounts.Update(r.Ctx, r.Caller, account.Edit{
			DisplayName: optional(form, "displayName"), Location: optional(form, "location"), AvatarURL: optional(form, "avatarUrl"),
			Timezone: optional(form, "timezone"), Locale: optional(form, "locale"),
		})
		return goTo(r, "/account?done=saved", p.completing(r, "profile", err))
	})
	p.post("/account/coach-profile", users, p.showAccount, func(r *gate.Request, form url.Values) error {
		_, err := p.Accounts.UpdateCoach(r.Ctx, r.Caller, account.CoachEdit{PublicHandle: optional(form, "publicHandle"), Bio: optional(form, "bio")})
		return goTo(r, "/account?done=saved", p.completing(r, "profile", err))
	})
	deleting := gate.Access{Who: gate.Users, Deleting: true}
	p.download("/account/export", deleting, "/api/v1/users/me/export")

	p.get("/sessions", users, func(r *gate.Request) error {
		live, err := p.Sessions.List(r.Ctx, r.Caller, postgres.PageRequest{Limit: 200})
		if err != nil {
			return err
		}
		return sessionsScreen.show(p, r, live.Items)
	})

	showDelete := func(r *gate.Request) error {
		return deleteScreen.show(p, r, deletePage{account.IsRecentLogin(r.Caller.Claims), time.Now().Add(p.Gate.Settings.DeletionGrace)})
	}
	p.get("/account/delete", users, showDelete)
	p.post("/account/delete", users, showDelete, func(r *gate.Request, _ url.Values) error {
		_, err := p.Accounts.RequestDeletion(r.Ctx, r.Caller)
		if err == nil {
			p.Gate.Cookies.Clear(r)
		}
		return goTo(r, "/?done=deleted", err)
	})

	p.get("/restore", deleting, func(r *gate.Request) error {
		user, err := p.Accounts.Get(r.Ctx, r.Caller.User.ID)
		if err != nil || user.DeletionRequestedAt == nil {
			return goTo(r, "/", err)
		}
		return restoreScreen.show(p, r, user.DeletionRequestedAt.Add(p.Gate.Settings.DeletionGrace))
	})
	p.post("/restore", deleting, nil, func(r *gate.Request, _ url.Values) error {
		_, err := p.Accounts.Restore(r.Ctx, r.Caller)
		return goTo(r, "/?done=restored", err)
	})
}

func (p *Pages) showAccount(r *gate.Request) (err error) {
	shown := accountPage{IsCoach: isCoach(r), ConsoleURL: p.Gate.Settings.Keycloak.Issuer() + "/account?referrer=" + identity.CookieClient}
	if shown.Account, err = p.Accounts.Get(r.Ctx, r.Caller.User.ID); err != nil {
		return err
	}
	identities, err := p.Accounts.Identities(r.Ctx, shown.ID, postgres.PageRequest{})
	if err != nil {
		return err
	}
	for _, alias := range p.brokers() {
		shown.Brokers = append(shown.Brokers, broker{alias, slices.ContainsFunc(identities.Items, func(known account.Identity) bool { return known.Provider == alias })})
	}
	return accountScreen.show(p, r, shown)
}
