@echo off
rem Sets up .venv if it is missing, and runs one task: demo or test. It needs Python 3.11 to 3.14.
setlocal
set "root=%~dp0"
set "python=%root%.venv\Scripts\python.exe"
if "%~1"=="demo" (set "extra=") else if "%~1"=="test" (set "extra=[test]") else (
    echo usage: run demo ^| run test [ARGUMENT...] 1>&2
    exit /b 2
)
rem Each compiled dependency has a wheel for these versions. The script "run" names the same.
set "has_wheels=import sys, sysconfig; sys.exit(sys.version_info[:2] not in [(3, n) for n in range(11, 15)] or bool(sysconfig.get_config_var('Py_GIL_DISABLED')))"
for %%p in ("py -3.14" "py -3.13" "py -3.12" "py -3.11" "python") do (
    if not exist "%python%" %%~p -c "%has_wheels%" >nul 2>nul && %%~p -m venv "%root%.venv"
)
if not exist "%python%" (
    echo ToF Studio needs Python 3.11 to 3.14. Install one from python.org. A newer one needs a C compiler for lz4. 1>&2
    exit /b 1
)
set "stamp=%root%.venv\installed-%~1"
"%python%" -c "import filecmp, sys; sys.exit(not filecmp.cmp(*sys.argv[1:]))" "%root%pyproject.toml" "%stamp%" 2>nul || (
    "%python%" -m pip install --quiet --disable-pip-version-check --editable "%root%.%extra%" || (
        "%python%" -c "%has_wheels%" || echo The Python in .venv needs a C compiler for some packages. Install Python 3.11 to 3.14, delete .venv, and run this again. 1>&2
        exit /b 1
    )
    copy /y "%root%pyproject.toml" "%stamp%" >nul
)
for /f "tokens=1,*" %%a in ("%*") do set "rest=%%b"
if "%~1"=="demo" (
    "%python%" -m tofstudio --demo %rest%
) else (
    cd /d "%root%" && "%python%" -m pytest -n 4 --dist worksteal %rest%
)
exit /b %errorlevel%
