package audit

import (
	"context"
	"net/url"
	"strings"
	"time"

	"gorm.io/gorm"

	"coachid/service/identity"
	"coachid/service/postgres"
)

// Event is a stored entry.
type Event struct {
	ID        string    `json:"id" format:"uuid"`
	CreatedAt time.Time `json:"createdAt"`
	Type      Type      `json:"type"`
	UserID    *string   `json:"userId"`
	ActorID   *string   `json:"actorId"`
	Provider  *string   `json:"provider"`
	Reason    *string   `json:"reason,omitempty"`
	Metadata  Metadata  `json:"metadata"`
}

// Position is the event's place in a list.
func (e Event) Position() (time.Time, string) { return e.CreatedAt, e.ID }

// Filter narrows the audit. A blank field matches everything.
type Filter struct {
	UserID  string `query:"userId" doc:"Whom it happened to."`
	ActorID string `query:"actorId" doc:"Who did it."`
	Type    string `query:"type" example:"USER_SUSPENDED"`
	From    string `query:"from" doc:"A date or an RFC 3339 time, included."`
	To      string `query:"to" doc:"A date, included, or an RFC 3339 time, excluded."`
}

func (f *Filter) check() error {
	var faults identity.Faults
	faults.Check("userId", &f.UserID, identity.Optional(identity.ID))
	faults.Check("actorId", &f.ActorID, identity.Optional(identity.ID))
	faults.Check("type", &f.Type, identity.Line(64))
	faults.Check("from", &f.From, identity.Optional(moment(0)))
	faults.Check("to", &f.To, identity.Optional(moment(24*time.Hour)))
	return faults.Err()
}

// FilterFrom reads a filter from an address's query.
func FilterFrom(query url.Values) Filter {
	return Filter{UserID: query.Get("userId"), ActorID: query.Get("actorId"), Type: query.Get("type"), From: query.Get("from"), To: query.Get("to")}
}

func (l *Log) events(ctx context.Context) *gorm.DB {
	return l.db.With(ctx).Table("auth_audit_events e").Select("e.*, (SELECT reason FROM audit_reasons WHERE event_id = e.id)")
}

// List returns a page of events, newest first.
func (l *Log) List(ctx context.Context, filter Filter, page postgres.PageRequest) (postgres.Page[Event], error) {
	if err := filter.check(); err != nil {
		return postgres.Page[Event]{}, err
	}
	query := l.events(ctx)
	for _, condition := range [][2]string{
		{"e.user_id = ?", filter.UserID}, {"e.actor_id = ?", filter.ActorID}, {"e.type = ?", strings.ToUpper(filter.Type)},
		{"e.created_at >= ?", filter.From}, {"e.created_at < ?", filter.To},
	} {
		if condition[1] != "" {
			query = query.Where(condition[0], condition[1])
		}
	}
	return postgres.Paginate[Event](query, "e", page)
}

func moment(intoDay time.Duration) func(string) (string, error) {
	return func(text string) (string, error) {
		at, err := identity.Moment(text, intoDay)
		return at.Format(time.RFC3339Nano), err
	}
}

// Each visits every event that matches, newest first, a page at a time.
func (l *Log) Each(ctx context.Context, filter Filter, visit func(Event) error) error {
	for request := (postgres.PageRequest{Limit: 200}); ; {
		page, err := l.List(ctx, filter, request)
		if err != nil {
			return err
		}
		for _, event := range page.Items {
			if err := visit(event); err != nil {
				return err
			}
		}
		if page.NextCursor == nil {
			return nil
		}
		request.Cursor = *page.NextCursor
	}
}

// Own returns the event as the person it concerns may see it: with nothing about anyone else.
func (e Event) Own() Event {
	e.Reason = nil
	if e.ActorID != nil && (e.UserID == nil || *e.ActorID != *e.UserID) {
		e.ActorID, e.Metadata.IPHash, e.Metadata.Country = nil, "", ""
	}
	return e
}

// Forget removes staff's reasons that concern an erased user or quote their email or phone.
func (l *Log) Forget(tx *postgres.Tx, userID string, contacts []string) error {
	err := tx.Exec("DELETE FROM audit_reasons WHERE event_id IN (SELECT id FROM auth_audit_events WHERE user_id = ?)", userID).Error
	for _, contact := range contacts {
		if err == nil {
			err = tx.Exec("DELETE FROM audit_reasons WHERE strpos(lower(reason), lower(?)) > 0", contact).Error
		}
	}
	return err
}
