@echo off
rem Sets up .venv if it is missing, and runs one task: demo or test. It needs Python 3.11 or later.
setlocal
set "root=%~dp0"
set "python=%root%.venv\Scripts\python.exe"
if "%~1"=="demo" (set "extra=") else if "%~1"=="test" (set "extra=[test]") else (
    echo usage: run demo ^| run test [ARGUMENT...] 1>&2
    exit /b 2
)
if not exist "%python%" py -3 -m venv "%root%.venv" || python -m venv "%root%.venv" || (
    echo ToF Studio needs Python 3.11 or later. Install it from python.org. 1>&2
    exit /b 1
)
set "stamp=%root%.venv\installed-%~1"
"%python%" -c "import filecmp, sys; sys.exit(not filecmp.cmp(*sys.argv[1:]))" "%root%pyproject.toml" "%stamp%" 2>nul || (
    "%python%" -m pip install --quiet --disable-pip-version-check --editable "%root%.%extra%" || exit /b 1
    copy /y "%root%pyproject.toml" "%stamp%" >nul
)
for /f "tokens=1,*" %%a in ("%*") do set "rest=%%b"
if "%~1"=="demo" (
    "%python%" -m tofstudio --demo %rest%
) else (
    cd /d "%root%" && "%python%" -m pytest -n 4 --dist worksteal %rest%
)
exit /b %errorlevel%
