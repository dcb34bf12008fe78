// Package gate stands before every route. It finds out who is calling, and
// admits them only as the route has declared.
package gate

import (
	"coachid/service/account"
	"coachid/service/identity"
	"coachid/service/session"
)

// Who is the kind of caller that a route admits.
type Who int

// The zero value admits no one, and a route cannot be registered with it.
const (
	// Machines are anyone, without a limit: probes, Keycloak, providers' webhooks, and browsers fetching styles.
	Machines Who = iota + 1
	// Anyone needs no credentials, and is limited by address.
	Anyone
	// Leaving is anyone with a token or a cookie, whatever their standing or their session's.
	Leaving
	// SignedIn has a live session, and is either active or not yet registered.
	SignedIn
	// Users are registered and active.
	Users
)

// Limit names a stricter limit by address.
type Limit int

// The stricter limits.
const (
	LoginLimit Limit = iota + 1
	ResetLimit
)

// Access declares who may call a route.
type Access struct {
	Who Who
	// Staff, if set, is the platform permission that the caller needs.
	Staff identity.Permission
	// Keys admits API keys too.
	Keys bool
	// AnyApp skips the check that the token's client admits its holder.
	AnyApp bool
	// Deleting admits a user whose deletion is pending.
	Deleting bool
	Limit    Limit

	// Details has the look-up fill all of the caller.
	Details bool
	// OwnLogin leaves the opening of the app session to the handler, which knows the device.
	OwnLogin bool
	// Idle marks a request that is no activity of the user's, and so renews no cookie.
	Idle bool
	// Forwarded marks a proxy's question about another request: that one's method
	// counts for CSRF, and the proxy is not limited as one caller.
	Forwarded bool
	// Slow lifts the deadline, for exports and sweeps.
	Slow bool
	// OwnBody leaves the reading and limiting of the body to the handler.
	OwnBody bool
}

// judge decides on a person's standing. A user's status comes before their session's.
func (a Access) judge(caller *identity.Caller) error {
	if a.Who == Leaving {
		return nil
	}
	if caller.User != nil && (caller.User.Status != identity.PendingDeletion || !a.Deleting) {
		if err := account.CheckStatus(caller.User.Status); err != nil {
			return err
		}
	}
	switch {
	case caller.RevokedAt != nil:
		return session.ErrRevoked
	case a.Who == SignedIn:
		return nil
	case caller.User == nil:
		return identity.Refuse(identity.RegistrationRequired, "You are signed in but not registered. Register as a coach, or accept an invitation.")
	case !a.AnyApp && !clientAdmits(caller):
		return identity.Refuse(identity.AppMismatch, "This app is not for your kind of account. Use the app for your role.")
	case a.Staff != "" && caller.Client != identity.CookieClient && caller.Client != identity.CoachWeb:
		return identity.Refuse(identity.Forbidden, "The admin routes take the cookie flow or a coach-web token.")
	case a.Staff != "" && !caller.Roles.Can(a.Staff):
		return identity.Refuse(identity.Forbidden, "This needs the staff permission "+string(a.Staff)+". A WhatsApp login never carries it.")
	}
	return nil
}

func clientAdmits(caller *identity.Caller) bool {
	coaches := caller.Roles.Has(identity.Coach) || caller.IsAssistant
	switch caller.Client {
	case identity.CookieClient:
		return true
	case identity.CoachWeb:
		return coaches || caller.Roles.IsStaff()
	case identity.CoachMobile:
		return coaches
	case identity.ClientMobile:
		return caller.Roles.Has(identity.Client)
	}
	return false
}
