<#-- Keycloak's page cannot be submitted without JavaScript. -->
<#import "template.ftl" as layout>
<#assign codes = recoveryAuthnCodesConfigBean>
<@layout.registrationLayout; section>
  <#if section == "header">
    ${msg("recovery-code-config-header")}
  <#elseif section == "form">
    <p>${msg("recoveryCodesInstruction")}</p>
    <ol id="kc-recovery-codes-list">
      <#list codes.generatedRecoveryAuthnCodesList as code>
      <li>${code[0..3]}-${code[4..7]}-${code[8..]}</li>
      </#list>
    </ol>
    <form id="kc-recovery-codes-settings-form" action="${url.loginAction}" method="post">
      <input type="hidden" name="generatedRecoveryAuthnCodes" value="${codes.generatedRecoveryAuthnCodesAsString}">
      <input type="hidden" name="generatedAt" value="${codes.generatedAt?c}">
      <input type="hidden" name="userLabel" value="${msg('recovery-codes-label-default')}">
      <div class="checkbox">
        <label><input id="kcRecoveryCodesConfirmationCheck" type="checkbox" required>${msg("recovery-codes-confirmation-message")}</label>
      </div>
      <div class="actions">
        <button id="saveRecoveryAuthnCodesBtn" class="button primary">${msg("recovery-codes-action-complete")}</button>
        <#if isAppInitiatedAction??>
        <button class="button" name="cancel-aia" value="true" formnovalidate>${msg("doCancel")}</button>
        </#if>
      </div>
    </form>
  </#if>
</@layout.registrationLayout>
