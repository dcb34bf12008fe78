<#-- The frame of every email. Mail programs load no style sheet, so the brand's colours are repeated here. -->
<#macro emailLayout>
<!DOCTYPE html>
<html lang="${locale.language}">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <style>
    a { color: #0f6b5c; }
    h1 { margin: 0 0 16px; font-size: 22px; line-height: 1.25; }
    .button { display: inline-block; padding: 10px 22px; border-radius: 8px; background: #0f6b5c; color: #ffffff; font-weight: 600; text-decoration: none; }
    .note { margin-bottom: 0; color: #52615d; font-size: 14px; }
  </style>
</head>
<body style="margin: 0; padding: 28px 16px; background: #f4f7f6; color: #16221f; font: 16px/1.5 system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif;">
  <p style="margin: 0 0 16px; color: #0f6b5c; font-size: 20px; font-weight: 700; text-align: center;">${realmName}</p>
  <div style="max-width: 420px; margin: 0 auto; padding: 28px; background: #ffffff; border: 1px solid #d9e1de; border-radius: 14px;">
    <#nested>
  </div>
</body>
</html>
</#macro>
