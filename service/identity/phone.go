package identity

import (
	"errors"
	"regexp"
	"strings"
	"unicode"

	"github.com/nyaruka/phonenumbers"
	"golang.org/x/text/unicode/norm"
)

var errPhone = errors.New("must be a phone number with its country code, such as +46 70 123 45 67")

// mobileForms bring together the spellings that one mobile number has in three countries.
var mobileForms = []struct {
	pattern   *regexp.Regexp
	canonical string
}{
	{regexp.MustCompile(`^\+55(\d\d)([6-9]\d{7})$`), "+55${1}9$2"}, // Brazil added a ninth digit.
	{regexp.MustCompile(`^\+521(\d{10})$`), "+52$1"},               // Mexico dropped the 1.
	{regexp.MustCompile(`^\+54([1-3]\d{9})$`), "+549$1"},           // Argentina's 9 is often left out.
}

// Phone returns the E.164 form of a number as a person types or pastes it.
func Phone(text string) (string, error) {
	text = strings.TrimPrefix(Trim(norm.NFKC.String(text)), "tel:")
	if text == "" {
		return "", errRequired
	}
	// The library would read letters as keypad digits, and drop an extension.
	if len(text) > 100 || strings.ContainsFunc(text, isNotPhoneText) {
		return "", errPhone
	}
	digits := phonenumbers.NormalizeDigitsOnly(strings.Replace(text, "(0)", "", 1))
	if !strings.HasPrefix(strings.TrimLeft(text, "( "), "+") {
		var international bool
		if digits, international = strings.CutPrefix(digits, "00"); !international {
			return "", errPhone
		}
	}
	number, err := phonenumbers.Parse(mobileForm("+"+digits), "")
	if err != nil || strings.Count(text, "+") > 1 || phonenumbers.IsPossibleNumberWithReason(number) != phonenumbers.IS_POSSIBLE {
		return "", errPhone
	}
	phone := mobileForm(phonenumbers.Format(number, phonenumbers.E164))
	// Parsing drops one national prefix. A number with a second would read differently the next time.
	if again, err := phonenumbers.Parse(phone, ""); err != nil || mobileForm(phonenumbers.Format(again, phonenumbers.E164)) != phone || !e164.MatchString(phone) {
		return "", errPhone
	}
	return phone, nil
}

var e164 = regexp.MustCompile(`^\+[1-9]\d{6,14}$`)

// ProviderPhone is Phone for a provider's claim, which may lack the plus.
func ProviderPhone(text string) (string, error) {
	if text = Trim(text); text != "" && text[0] >= '1' && text[0] <= '9' {
		text = "+" + text
	}
	return Phone(text)
}

func isNotPhoneText(r rune) bool {
	return !unicode.In(r, unicode.Nd, unicode.Dash) && !isPadding(r) && !strings.ContainsRune("+()./", r)
}

func mobileForm(phone string) string {
	for _, form := range mobileForms {
		phone = form.pattern.ReplaceAllString(phone, form.canonical)
	}
	return phone
}
