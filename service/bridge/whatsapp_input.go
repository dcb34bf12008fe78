package bridge

import (
	"encoding/hex"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/nyaruka/phonenumbers"
	"golang.org/x/text/unicode/norm"

	"coachid/service/identity"
	"coachid/service/secret"
)

// typedPhone returns a number's canonical form. The country code may be left out
// when codes go to one country only.
func typedPhone(text string, countries []string) (string, error) {
	phone, err := identity.Phone(text)
	if err != nil && len(countries) == 1 && !strings.ContainsFunc(text, unicode.IsLetter) {
		if number, unparsed := phonenumbers.Parse(text, countries[0]); unparsed == nil && number.GetExtension() == "" {
			phone, err = identity.Phone(phonenumbers.Format(number, phonenumbers.E164))
		}
	}
	if err != nil {
		return "", &refusal{status: http.StatusBadRequest, message: "bridge.phone.invalid"}
	}
	return phone, nil
}

// countryAllowed goes by the whole number, because countries share codes: +1 876 is Jamaica.
func countryAllowed(phone string, countries []string) bool {
	number, err := phonenumbers.Parse(phone, "")
	return err == nil && (slices.Contains(countries, "*") || slices.Contains(countries, phonenumbers.GetRegionCodeForNumber(number)))
}

// displayPhone groups the digits, with spaces at which a line does not break.
func displayPhone(phone string) string {
	number, err := phonenumbers.Parse(phone, "")
	if err != nil {
		return phone
	}
	return strings.ReplaceAll(phonenumbers.Format(number, phonenumbers.INTERNATIONAL), " ", "\u00a0")
}

// phoneSubject is the sub of a canonical number. It uses no secret key, because
// Keycloak finds the account by it, and that must outlive any key.
func phoneSubject(phone string) string {
	return hex.EncodeToString(secret.Digest("whatsapp " + phone)[:16])
}

const codeLength = 6

var digitRuns = regexp.MustCompile(`\p{Nd}+`)

// typedCode finds the code in what a person typed or pasted: six digits of any
// script, however they are spaced, or the whole message.
func typedCode(text string) (code string, found bool) {
	var all string
	var whole []string
	for _, run := range digitRuns.FindAllString(norm.NFKC.String(text), 4*codeLength) {
		run = phonenumbers.NormalizeDigitsOnly(run)
		if all += run; len(run) == codeLength {
			whole = append(whole, run)
		}
	}
	if whole = slices.Compact(whole); len(whole) == 1 {
		return whole[0], true
	}
	return all, len(all) == codeLength
}
