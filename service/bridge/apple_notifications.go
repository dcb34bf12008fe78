package bridge

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"
)

// appleEvent is the events claim of a server-to-server notification.
type appleEvent struct {
	Type    string `json:"type"`
	Subject string `json:"sub"`
	Time    int64  `json:"event_time"`
}

// at reads the event's time, which comes in seconds or in milliseconds.
func (e appleEvent) at() time.Time {
	if e.Time < 1e11 {
		return time.Unix(e.Time, 0)
	}
	return time.UnixMilli(e.Time)
}

// notification answers 200 only once the work is done, so that Apple can repeat what failed.
func (a *apple) notification(w http.ResponseWriter, r *http.Request) {
	event, err := a.readEvent(w, r)
	if err == nil {
		err = a.act(r.Context(), event)
	}
	switch {
	case errors.Is(err, errAppleAnswer):
		a.Log.WarnContext(r.Context(), "an Apple notification was refused; if its audience is wrong, set COACHID_APPLE_APP_ID", "error", err)
		http.Error(w, "This is not a notification from Apple for this app.", http.StatusBadRequest)
	case err != nil:
		a.Log.ErrorContext(r.Context(), "an Apple notification could not be handled", "error", err)
		http.Error(w, "Try again later.", http.StatusServiceUnavailable)
	default:
		a.Log.InfoContext(r.Context(), "handled an Apple notification", "type", event.Type)
	}
}

func (a *apple) readEvent(w http.ResponseWriter, r *http.Request) (event appleEvent, err error) {
	var body struct{ Payload string }
	if json.NewDecoder(http.MaxBytesReader(w, r.Body, maxForm)).Decode(&body) != nil {
		return event, fmt.Errorf("%w: the body is not JSON", errAppleAnswer)
	}
	claims, err := a.api.verify(r.Context(), body.Payload, a.api.ClientID, cmp.Or(a.api.AppID, a.api.ClientID))
	if err != nil {
		return event, err
	}
	// The claim is an object, or a string that holds one.
	var quoted string
	if json.Unmarshal(claims.Events, &quoted) == nil {
		claims.Events = []byte(quoted)
	}
	if json.Unmarshal(claims.Events, &event) != nil || !isAppleSubject(event.Subject) {
		return event, fmt.Errorf("%w: the token has no event with a subject", errAppleAnswer)
	}
	event.Time = cmp.Or(event.Time, claims.IssuedAt.Time().Unix())
	return event, nil
}

func (a *apple) act(ctx context.Context, event appleEvent) error {
	switch event.Type {
	case "consent-revoked":
		return a.consentRevoked(ctx, event)
	case "account-deleted", "account-delete":
		if err := a.EndSessions(ctx, appleAlias, event.Subject); err != nil {
			return err
		}
		return a.accounts.remove(ctx, event.Subject)
	}
	return nil
}

// consentRevoked acts once on each event: a repeat must not end the sessions of a person who has consented again.
func (a *apple) consentRevoked(ctx context.Context, event appleEvent) error {
	account, err := a.accounts.read(a.DB.With(ctx), event.Subject)
	if err != nil || (!account.EndedAt.IsZero() && !event.at().After(account.EndedAt)) {
		return err
	}
	// An erased or unknown subject gets no row.
	if err := a.EndSessions(ctx, appleAlias, event.Subject); err != nil || account == (appleAccount{}) {
		return err
	}
	_, err = a.accounts.update(ctx, event.Subject, func(account *appleAccount) {
		account.EndedAt = event.at()
		if account.SignedInAt.Before(event.at()) {
			account.Grant = ""
		}
	})
	return err
}
