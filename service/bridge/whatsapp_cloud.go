package bridge

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"coachid/service/config"
	"coachid/service/messages"
)

// cloudAPI sends codes through WhatsApp's Cloud API.
type cloudAPI struct{ config.WhatsApp }

type cloudMessage struct {
	Product       string `json:"messaging_product"`
	RecipientType string `json:"recipient_type"`
	To            string `json:"to"`
	Type          string `json:"type"`
	// CallbackData comes back in webhooks, which may overtake the answer that holds the message's id.
	CallbackData string `json:"biz_opaque_callback_data"`
	Template     struct {
		Name     string `json:"name"`
		Language struct {
			Code string `json:"code"`
		} `json:"language"`
		Components []cloudComponent `json:"components"`
	} `json:"template"`
}

type cloudComponent struct {
	Type       string           `json:"type"`
	SubType    string           `json:"sub_type,omitempty"`
	Index      string           `json:"index,omitempty"`
	Parameters []cloudParameter `json:"parameters"`
}

type cloudParameter struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

// cloudError is a failure in an answer or in a webhook.
type cloudError struct {
	Code  int    `json:"code"`
	Trace string `json:"fbtrace_id"`
	cause error
}

// noAnswer is our own code for an outage. The Cloud API's begin at 0.
const noAnswer = -1

// send returns nil once the Cloud API has accepted the message. It can still fail later.
func (c cloudAPI) send(ctx context.Context, phone, code, id string, language messages.Language) *cloudError {
	message := cloudMessage{Product: "whatsapp", RecipientType: "individual", To: phone, Type: "template", CallbackData: id}
	message.Template.Name, message.Template.Language.Code = c.Template, c.templateLanguage(language)
	// An authentication template takes the code twice: for its text, and for its copy button.
	parameters := []cloudParameter{{Type: "text", Text: code}}
	message.Template.Components = []cloudComponent{
		{Type: "body", Parameters: parameters},
		{Type: "button", SubType: "url", Index: "0", Parameters: parameters},
	}
	body, err := json.Marshal(message)
	if err != nil {
		return &cloudError{Code: noAnswer, cause: err}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL+"/"+url.PathEscape(c.PhoneNumberID)+"/messages", bytes.NewReader(body))
	if err != nil {
		return &cloudError{Code: noAnswer, cause: err}
	}
	request.Header.Set("Authorization", "Bearer "+string(c.AccessToken))
	request.Header.Set("Content-Type", "application/json")
	answer, status, err := call[struct {
		Error    *cloudError
		Messages []struct{ ID string }
	}](request)
	switch {
	case err != nil:
		return &cloudError{Code: noAnswer, cause: err}
	case answer.Error == nil && (status != http.StatusOK || len(answer.Messages) == 0):
		return &cloudError{Code: noAnswer, cause: fmt.Errorf("status %d with neither a message nor an error", status)}
	}
	return answer.Error
}

// templateLanguage picks the approved language that fits the person's, or else the first.
func (c cloudAPI) templateLanguage(language messages.Language) string {
	for _, approved := range c.Languages {
		if base, _, _ := strings.Cut(approved, "_"); base == string(language) {
			return approved
		}
	}
	return c.Languages[0]
}

// trouble is what some error codes mean: a message for the person, and advice for the operator's log.
type trouble struct {
	codes           []int
	message, advice string
}

// troubles go by error.code, because even rate limits come with status 400.
var troubles = []trouble{
	{[]int{131026, 131021}, unreachable, "the number is not on WhatsApp, or cannot take this message"},
	{[]int{131056}, throttled, "too many messages to this number; raise COACHID_WHATSAPP_RESEND_GAP if it recurs"},
	{[]int{4, 80007, 130429}, throttled, "Meta's rate limit was reached; look for abuse, or ask Meta for a higher limit"},
	{[]int{131048}, throttled, "Meta limits the sender for spam reports; see its quality rating in WhatsApp Manager"},
	{[]int{noAnswer, 1, 2, 131000, 131016, 131057, 133004}, cloudDown, "the Cloud API is failing or unreachable; see Meta's status page and COACHID_WHATSAPP_URL"},
	{[]int{130497}, wrongCountry, "Meta bars the account from this country; take it out of COACHID_WHATSAPP_COUNTRIES"},
	{[]int{0, 190}, setupFault, "COACHID_WHATSAPP_ACCESS_TOKEN is wrong or has expired; make a system user's token that never expires"},
	{[]int{3, 10, 200, 131005}, setupFault, "COACHID_WHATSAPP_ACCESS_TOKEN lacks whatsapp_business_messaging for this account"},
	{[]int{132001}, setupFault, "COACHID_WHATSAPP_TEMPLATE is not approved in each of COACHID_WHATSAPP_TEMPLATE_LANGUAGES"},
	{[]int{132000, 132012, 131008}, setupFault, "COACHID_WHATSAPP_TEMPLATE must be an authentication template with a copy-code button"},
	{[]int{132015, 132016}, setupFault, "Meta has paused or disabled the template; mend or replace it in WhatsApp Manager"},
	{[]int{33, 100, 131009, 131045, 133010}, setupFault, "check that COACHID_WHATSAPP_PHONE_NUMBER_ID is the id of a registered sender"},
	{[]int{131030}, setupFault, "a test sender reaches only the recipients listed in the app's dashboard"},
	{[]int{131042}, setupFault, "the WhatsApp Business account has a payment problem; see its billing settings"},
	{[]int{368, 131031}, setupFault, "Meta has restricted the account; see its status in WhatsApp Manager"},
}

func troubleOf(code int) trouble {
	for _, known := range troubles {
		if slices.Contains(known.codes, code) {
			return known
		}
	}
	return trouble{message: setupFault, advice: "look the code up in the Cloud API's list of error codes"}
}

func (t trouble) refusal() *refusal {
	switch t.message {
	case unreachable:
		return &refusal{status: http.StatusBadRequest, message: t.message}
	case wrongCountry:
		return &refusal{status: http.StatusForbidden, message: t.message}
	case throttled:
		return &refusal{status: http.StatusTooManyRequests, message: t.message}
	}
	return &refusal{status: http.StatusServiceUnavailable, message: t.message}
}

// level is an error only for what the operator must mend.
func (t trouble) level() slog.Level {
	if t.message == setupFault {
		return slog.LevelError
	}
	return slog.LevelWarn
}
