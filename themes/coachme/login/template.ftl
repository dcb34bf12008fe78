<#-- The frame of every page. Unlike Keycloak's own, its controls work without JavaScript. -->
<#macro registrationLayout bodyClass="" displayInfo=false displayMessage=true displayRequiredFields=false>
<#assign product = realm.displayName!realm.name>
<!DOCTYPE html>
<html lang="${lang}">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="robots" content="noindex">
  <title>${product}</title>
  <link rel="icon" href="${url.resourcesPath}/img/logo.svg">
  <#list properties.styles?split(" ") as style>
  <link rel="stylesheet" href="${url.resourcesPath}/${style}">
  </#list>
  <noscript><style>.needs-script, #authenticateWebAuthnButton { display: none; }</style></noscript>
  <script type="importmap">{"imports": {"rfc4648": "${url.resourcesCommonPath}/vendor/rfc4648/rfc4648.js"}}</script>
  <#list scripts![] as script>
  <script src="${script}"></script>
  </#list>
  <#if pageId == "register">
  <script type="module" src="${url.resourcesPath}/js/register.js"></script>
  </#if>
  <script type="module">
    <#outputformat "JavaScript">
    import * as tabs from ${(url.resourcesPath + "/js/authChecker.js")?c};
    tabs.startSessionPolling(${url.ssoLoginInOtherTabsUrl?c});
    <#if authenticationSession??>tabs.checkAuthSession(${authenticationSession.authSessionIdHash?c});</#if>
    </#outputformat>
  </script>
</head>
<body data-page-id="login-${pageId}">
  <header class="brand"><img src="${url.resourcesPath}/img/logo.svg" alt="" width="32" height="32">${product}</header>
  <main class="card">
    <h1 id="kc-page-title"><#if pageId == "login-otp">${msg("secondStepTitle")}<#else><#nested "header"></#if></h1>
    <#if auth?has_content && auth.showUsername() && !auth.showResetCredentials()>
    <p class="account"><span id="kc-attempted-username">${auth.attemptedUsername}</span>
      <a id="reset-login" href="${url.loginRestartFlowUrl}">${msg("restartLoginTooltip")}</a></p>
    </#if>
    <#-- A warning says why an action is required, which is no news to someone who asked for it. -->
    <#if displayMessage && message?has_content && !(message.type == "warning" && isAppInitiatedAction??)>
    <p class="alert ${message.type}" role="${(message.type == 'error')?then('alert', 'status')}">${kcSanitize(message.summary)?no_esc}</p>
    </#if>
    <#nested "form">
    <#if auth?has_content && auth.showTryAnotherWayLink()>
    <form id="kc-select-try-another-way-form" action="${url.loginAction}" method="post">
      <input type="hidden" name="tryAnotherWay" value="on">
      <button id="try-another-way" class="button">${msg("doTryAnotherWay")}</button>
    </form>
    </#if>
    <#if ["login", "login-username", "register"]?seq_contains(pageId) && (social.providers)?has_content>
    <h2 class="divider">${msg("identity-provider-login-label")}</h2>
    <ul id="kc-social-providers" class="providers">
      <#list social.providers as provider>
      <li><a id="social-${provider.alias}" class="button" href="${provider.loginUrl}">${provider.displayName}</a></li>
      </#list>
    </ul>
    </#if>
    <#if displayInfo><div id="kc-info"><#nested "info"></div></#if>
  </main>
  <#if realm.internationalizationEnabled && locale.supported?size gt 1>
  <nav class="languages" aria-label="${msg('languages')}">
    <#list locale.supported?sort_by("languageTag") as language>
    <a href="${language.url}" lang="${language.languageTag}"<#if language.languageTag == locale.currentLanguageTag> aria-current="true"</#if>>${properties["language." + language.languageTag]!language.label}</a>
    </#list>
  </nav>
  </#if>
</body>
</html>
</#macro>
