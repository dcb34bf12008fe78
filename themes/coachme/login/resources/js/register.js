// The realm needs a username, because some people have no email. For those who
// sign up here it is their email, so the page asks only once.
const form = document.getElementById("kc-register-form");
const { email, username } = form.elements;

username.closest(".field").hidden = true;
form.addEventListener("submit", () => {
  username.value = email.value = email.value.trim();
});
