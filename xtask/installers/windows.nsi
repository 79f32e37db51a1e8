; The Windows installer. `cargo xtask dist` defines VERSION, ARCH, OUTPUT and FILES, the archive's folder.
; /S installs without a window, and /AllUsers or /CurrentUser says for whom.

; Debian's NSIS can make a 64-bit installer, which runs under a Wine that has no 32-bit half.
!if /FileExists "${NSISDIR}\Stubs\lzma_solid-amd64-unicode"
  Target amd64-unicode
!else
  Target x86-unicode
!endif
ManifestDPIAware true
SetCompressor /SOLID lzma
; A plugin that a host has loaded cannot be written. That must not pass for an upgrade.
AllowSkipFiles off
Name "Stillvoice ${VERSION}"
OutFile "${OUTPUT}"

!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Stillvoice"
!define PRESETS "$APPDATA\VST3 Presets\Stillvoice\Stillvoice"
!define MULTIUSER_EXECUTIONLEVEL Highest
!define MULTIUSER_MUI
!define MULTIUSER_USE_PROGRAMFILES64
!define MULTIUSER_INSTALLMODE_COMMANDLINE
!define MULTIUSER_INSTALLMODE_INSTDIR Stillvoice
!define MULTIUSER_INSTALLMODE_DEFAULT_REGISTRY_KEY "${KEY}"
!define MULTIUSER_INSTALLMODE_DEFAULT_REGISTRY_VALUENAME InstallLocation
!include MultiUser.nsh
!include MUI2.nsh

; The folder that has VST3 and CLAP in it.
Var Common

!define MUI_FINISHPAGE_TEXT_LARGE
!define MUI_FINISHPAGE_TEXT "Scan for plugins in your DAW. If it does not list Stillvoice, add the \
VST3 or CLAP folder in$\r$\n$Common$\r$\nto its plugin paths.$\r$\n$\r$\nThe command and the manual \
are in$\r$\n$INSTDIR"
!insertmacro MULTIUSER_PAGE_INSTALLMODE
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

Function .onInit
  SetRegView 64
  !insertmacro MULTIUSER_INIT
FunctionEnd

Function un.onInit
  SetRegView 64
  !insertmacro MULTIUSER_UNINIT
FunctionEnd

; Removes the version that is installed, if any. Users' own files stay, in these folders too.
!macro Remove
  ${If} $MultiUser.InstallMode == AllUsers
    StrCpy $Common $COMMONFILES64
  ${Else}
    StrCpy $Common "$LOCALAPPDATA\Programs\Common"
  ${EndIf}
  ; Nothing goes while any of it is in use.
  !insertmacro Unused "$Common\VST3\Stillvoice.vst3\Contents\${ARCH}-win\Stillvoice.vst3"
  !insertmacro Unused "$Common\CLAP\Stillvoice.clap"
  !insertmacro Unused "$INSTDIR\stillvoice.exe"
  RMDir /r "$Common\VST3\Stillvoice.vst3"
  Delete "$Common\CLAP\Stillvoice.clap"
  Delete "$INSTDIR\stillvoice.exe"
  FindFirst $0 $1 "$INSTDIR\manual\vst3-presets\*.vstpreset"
  ${DoWhile} $1 != ""
    Delete "${PRESETS}\$1"
    FindNext $0 $1
  ${Loop}
  FindClose $0
  RMDir /r "$INSTDIR\manual"
!macroend

!macro Unused FILE
  ${DoWhile} ${FileExists} "${FILE}"
    ClearErrors
    FileOpen $0 "${FILE}" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    MessageBox MB_RETRYCANCEL "Close the program that is using ${FILE}." /SD IDCANCEL IDRETRY +2
    Abort
  ${Loop}
!macroend

Section
  !insertmacro Remove
  SetOutPath "$Common\VST3\Stillvoice.vst3"
  File /r "${FILES}\Stillvoice.vst3\*"
  SetOutPath "$Common\CLAP"
  File "${FILES}\Stillvoice.clap"
  SetOutPath "${PRESETS}"
  File "${FILES}\vst3-presets\*"
  SetOutPath "$INSTDIR\manual"
  File /r /x Stillvoice.* /x stillvoice.exe "${FILES}\*"
  SetOutPath $INSTDIR
  File "${FILES}\stillvoice.exe"
  WriteUninstaller uninstall.exe
  WriteRegStr SHCTX "${KEY}" DisplayName Stillvoice
  WriteRegStr SHCTX "${KEY}" DisplayVersion "${VERSION}"
  WriteRegStr SHCTX "${KEY}" InstallLocation $INSTDIR
  WriteRegStr SHCTX "${KEY}" UninstallString '"$INSTDIR\uninstall.exe" /$MultiUser.InstallMode'
  WriteRegDWORD SHCTX "${KEY}" NoModify 1
  WriteRegDWORD SHCTX "${KEY}" NoRepair 1
SectionEnd

Section Uninstall
  !insertmacro Remove
  Delete "$INSTDIR\uninstall.exe"
  ; These go only if they are empty.
  RMDir $INSTDIR
  RMDir "${PRESETS}"
  RMDir "$APPDATA\VST3 Presets\Stillvoice"
  DeleteRegKey SHCTX "${KEY}"
SectionEnd
