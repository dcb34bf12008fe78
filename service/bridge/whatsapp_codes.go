package bridge

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"fmt"
	"math/big"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"

	"coachid/service/identity"
	"coachid/service/postgres"
)

const (
	codeLifetime = 10 * time.Minute
	maxGuesses   = 5
)

// What each keyed hash and sealed value is for.
const (
	numberPurpose  = "bridge whatsapp number"
	addressPurpose = "bridge whatsapp address"
	codePurpose    = "bridge whatsapp code "
	phonePurpose   = "bridge whatsapp phone "
)

// codes keeps the one-time codes.
type codes struct{ Deps }

// sentCode is a login's newest code. An earlier one no longer works.
type sentCode struct {
	ID          string
	SealedPhone []byte
	CodeHash    []byte
	Guesses     int
	Expired     bool
	Failure     *int

	phone string
}

var (
	errCodeExpired = &refusal{status: http.StatusBadRequest, message: "bridge.code.expired"}
	errNoGuesses   = &refusal{status: http.StatusTooManyRequests, message: "bridge.code.noGuesses"}
)

// whyDead returns the refusal for a code that cannot be used any more, or nil.
func (s *sentCode) whyDead() error {
	switch {
	case s.Failure != nil:
		return troubleOf(*s.Failure).refusal()
	case s.Expired:
		return errCodeExpired
	case s.Guesses >= maxGuesses:
		return errNoGuesses
	}
	return nil
}

// reserve makes a code and counts it against the limits, before anything is sent.
func (c codes) reserve(ctx context.Context, l *login, phone string) (id, code string, err error) {
	random, err := rand.Int(rand.Reader, big.NewInt(1_000_000))
	if err != nil {
		return "", "", err
	}
	id, code = uuid.NewString(), fmt.Sprintf("%06d", random)
	numbers := c.Keys.Hashes(numberPurpose, phoneSubject(phone))
	addresses := c.Keys.Hashes(addressPurpose, identity.OriginFrom(ctx).Network())
	return id, code, c.DB.Tx(ctx, func(tx *postgres.Tx) error {
		// One lock for all numbers, because the budget is one count.
		if err := tx.Lock("bridge whatsapp limits"); err != nil {
			return err
		}
		if err := checkLimits(tx, c.Settings.Providers.WhatsApp, numbers, addresses); err != nil {
			return err
		}
		return tx.Exec(`
			INSERT INTO bridge_whatsapp_codes (id, login_id, number_hash, address_hash, sealed_phone, code_hash)
			VALUES (?, ?, ?, ?, ?, ?)`,
			id, l.ID, numbers[0], addresses[0], c.Keys.Seal(phonePurpose+id, []byte(phone)), c.Keys.Hash(codePurpose+id, code)).Error
	})
}

// newest returns nil if the login has no code.
func (c codes) newest(ctx context.Context, l *login) (*sentCode, error) {
	sent, err := postgres.One[sentCode](c.DB.With(ctx).Raw(`
		SELECT id, sealed_phone, code_hash, guesses, failure, used OR sent_at <= now() - make_interval(secs => ?) AS expired
		FROM bridge_whatsapp_codes WHERE login_id = ? ORDER BY sent_at DESC LIMIT 1`, codeLifetime.Seconds(), l.ID))
	if err != nil || sent == nil {
		return nil, err
	}
	phone, err := c.Keys.Open(phonePurpose+sent.ID, sent.SealedPhone)
	sent.phone = string(phone)
	return sent, err
}

// guess returns nil for the right code, once. One statement both spends the guess
// and uses the code, so parallel guesses cannot pass the limit.
func (c codes) guess(ctx context.Context, sent *sentCode, typed string) error {
	code, found := typedCode(typed)
	if !found {
		return &refusal{status: http.StatusBadRequest, message: "bridge.code.invalid"}
	}
	right := slices.ContainsFunc(c.Keys.Hashes(codePurpose+sent.ID, code), func(hash []byte) bool { return hmac.Equal(hash, sent.CodeHash) })
	guesses, err := postgres.Value[int](c.DB.With(ctx).Raw(`
		UPDATE bridge_whatsapp_codes SET guesses = guesses + 1, used = ?
		WHERE id = ? AND guesses < ? AND NOT used AND failure IS NULL RETURNING guesses`, right, sent.ID, maxGuesses))
	switch {
	case err != nil:
		return err
	case guesses > 0 && right:
		return nil
	case guesses == 0 || guesses == maxGuesses:
		return errNoGuesses
	}
	return &refusal{status: http.StatusBadRequest, message: "bridge.code.wrong", value: strconv.Itoa(maxGuesses - guesses)}
}

// withdraw records that the Cloud API refused a code. The login's earlier code, if any, works again.
func (c codes) withdraw(ctx context.Context, id string, failure int) error {
	return c.DB.With(ctx).Exec("UPDATE bridge_whatsapp_codes SET failure = ?, login_id = NULL, sealed_phone = NULL WHERE id = ?", failure, id).Error
}

// fail records a failure that came by webhook, and reports whether it is news of one of our codes.
func (c codes) fail(ctx context.Context, id string, failure int) (bool, error) {
	parsed, notOurs := uuid.Parse(id)
	if notOurs == nil {
		result := c.DB.With(ctx).Exec("UPDATE bridge_whatsapp_codes SET failure = ? WHERE id = ? AND failure IS NULL AND NOT used", failure, parsed.String())
		return result.RowsAffected > 0, result.Error
	}
	return false, nil
}

// forget leaves the rows, which still count against the budget, with nothing that leads to the person.
func (c codes) forget(ctx context.Context, subject string) error {
	return c.DB.With(ctx).Exec(`
		UPDATE bridge_whatsapp_codes SET login_id = NULL, number_hash = NULL, address_hash = NULL, sealed_phone = NULL
		WHERE number_hash IN ?`, c.Keys.Hashes(numberPurpose, subject)).Error
}

func (c codes) prune(ctx context.Context) error {
	err := c.DB.With(ctx).Exec("DELETE FROM bridge_whatsapp_codes WHERE sent_at < now() - make_interval(secs => ?)", budgetWindow.Seconds()).Error
	if err != nil {
		return err
	}
	return c.DB.With(ctx).Exec("UPDATE bridge_whatsapp_codes SET sealed_phone = NULL WHERE login_id IS NULL AND sealed_phone IS NOT NULL").Error
}
