package bridge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gorm.io/gorm"

	"coachid/service/postgres"
	"coachid/service/secret"
)

// appleAccount is what the bridge remembers of one Apple user. It is stored encrypted.
type appleAccount struct {
	GivenName, FamilyName string
	// Grant is the newest refresh token. Its only use is to revoke the consent.
	Grant      string
	SignedInAt time.Time
	// EndedAt is the time of the last notification that ended their sessions.
	EndedAt time.Time
}

type appleAccounts struct{ Deps }

func accountPurpose(subject string) string { return "bridge apple account " + subject }

func (a appleAccounts) keyMark() []byte { return a.Keys.Hash("bridge key mark", "current") }

// read returns the zero account for an unknown subject, and for a row whose secret key is gone.
func (a appleAccounts) read(db *gorm.DB, subject string) (appleAccount, error) {
	row, err := postgres.One[struct{ SealedAccount []byte }](db.Raw("SELECT sealed_account FROM bridge_apple_accounts WHERE subject = ?", subject))
	if err != nil || row == nil {
		return appleAccount{}, err
	}
	account, err := unseal[appleAccount](a.Keys, accountPurpose(subject), row.SealedAccount)
	if errors.Is(err, secret.ErrUnreadable) {
		a.Log.WarnContext(db.Statement.Context, "an Apple refresh token is lost: its key is not in COACHID_PREVIOUS_SECRET_KEYS")
		return appleAccount{}, nil
	}
	return account, err
}

func (a appleAccounts) update(ctx context.Context, subject string, change func(*appleAccount)) (account appleAccount, err error) {
	err = a.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := tx.Lock(accountPurpose(subject)); err != nil {
			return err
		}
		if account, err = a.read(tx.DB, subject); err != nil {
			return err
		}
		change(&account)
		sealed, err := seal(a.Keys, accountPurpose(subject), account)
		if err != nil {
			return err
		}
		return tx.Exec(`
			INSERT INTO bridge_apple_accounts (subject, sealed_account, key_mark) VALUES (?, ?, ?)
			ON CONFLICT (subject) DO UPDATE SET sealed_account = excluded.sealed_account, key_mark = excluded.key_mark`,
			subject, sealed, a.keyMark()).Error
	})
	return account, err
}

func (a appleAccounts) remove(ctx context.Context, subject string) error {
	return a.DB.With(ctx).Exec("DELETE FROM bridge_apple_accounts WHERE subject = ?", subject).Error
}

// forget keeps the row until Apple has taken the revocation, so that a failure can be retried.
func (a appleAccounts) forget(ctx context.Context, subject string, provider *apple) error {
	account, err := a.read(a.DB.With(ctx), subject)
	switch {
	case err != nil:
		return err
	case account.Grant == "":
	case provider == nil:
		a.Log.WarnContext(ctx, "an Apple refresh token is deleted but not revoked: Apple is no longer set up")
	default:
		if err := provider.api.revoke(ctx, account.Grant); err != nil {
			return fmt.Errorf("revoking Apple's refresh token: %w", err)
		}
	}
	return a.remove(ctx, subject)
}

// reseal moves rows from earlier secret keys to the current one, so that those can be dropped.
func (a appleAccounts) reseal(ctx context.Context) error {
	for _, mark := range a.Keys.Hashes("bridge key mark", "current")[1:] {
		rows, err := postgres.All[struct {
			Subject       string
			SealedAccount []byte
		}](a.DB.With(ctx).Raw("SELECT subject, sealed_account FROM bridge_apple_accounts WHERE key_mark = ?", mark))
		if err != nil {
			return err
		}
		for _, row := range rows {
			plain, unreadable := a.Keys.Open(accountPurpose(row.Subject), row.SealedAccount)
			if unreadable != nil {
				continue
			}
			err := a.DB.With(ctx).Exec("UPDATE bridge_apple_accounts SET sealed_account = ?, key_mark = ? WHERE subject = ? AND sealed_account = ?",
				a.Keys.Seal(accountPurpose(row.Subject), plain), a.keyMark(), row.Subject, row.SealedAccount).Error
			if err != nil {
				return err
			}
		}
	}
	return nil
}
