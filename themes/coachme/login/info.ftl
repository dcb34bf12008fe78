<#-- Keycloak's page repeats its text as its title, and words a password reset as an admin's order. -->
<#import "template.ftl" as layout>
<#assign actions = requiredActions![]>
<#assign reset = actions?size == 1 && actions?seq_contains("UPDATE_PASSWORD")>
<@layout.registrationLayout displayMessage=false; section>
  <#if section == "header">
    <#if reset>${msg("emailForgotTitle")}
    <#elseif messageHeader??>${kcSanitize(msg(messageHeader))?no_esc}
    <#else>${msg("infoTitle")}
    </#if>
  <#elseif section == "form">
    <div id="kc-info-message">
      <#if reset>
        <p>${msg("resetLinkInstruction")}</p>
      <#else>
        <p>${message.summary}</p>
        <#list actions><ul><#items as action><li>${msg("requiredAction." + action)}</li></#items></ul></#list>
      </#if>
      <#if !skipLink??>
        <#if actionUri?has_content && !pageRedirectUri?has_content>
          <a class="button primary" href="${actionUri}">${msg("proceedWithAction")}</a>
        <#elseif pageRedirectUri?has_content || (client.baseUrl)?has_content>
          <a class="button primary" href="${pageRedirectUri!client.baseUrl}">${msg("backToApplication")}</a>
        </#if>
      </#if>
    </div>
  </#if>
</@layout.registrationLayout>
