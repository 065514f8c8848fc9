/* tofstudio.exe and tofstudiow.exe: they run `python -m tofstudio` within their own process,
 * so that the task bar, the Task Manager and the firewall see ToF Studio and not Python. */
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>
#include <windows.h>

#define LONGEST_PATH 32768

static int fail(const wchar_t *library)
{
    static wchar_t text[LONGEST_PATH + 100];
    _snwprintf(text, ARRAYSIZE(text) - 1, L"Cannot load %ls (error %lu). Install ToF Studio again.", library,
               GetLastError());
    if (GetStdHandle(STD_ERROR_HANDLE))
        fwprintf(stderr, L"%ls\n", text);
    else
        MessageBoxW(NULL, text, L"ToF Studio", MB_ICONERROR);
    return 1;
}

int wmain(int count, wchar_t **given)
{
    static wchar_t path[LONGEST_PATH + 32];
    GetModuleFileNameW(NULL, path, LONGEST_PATH);
    for (int level = 0; level < 2; level++) { /* from INSTALLED\bin\tofstudio.exe to INSTALLED */
        wchar_t *separator = wcsrchr(path, L'\\');
        if (separator)
            *separator = L'\0';
    }
    AddDllDirectory(wcscat(path, L"\\python"));
    HMODULE python = LoadLibraryExW(wcscat(path, L"\\python311.dll"), NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
    int (*run)(int, wchar_t **) = python ? (void *)GetProcAddress(python, "Py_Main") : NULL;

    wchar_t *ours[] = {given[0], L"-B", L"-m", L"tofstudio"};
    wchar_t **arguments = calloc(ARRAYSIZE(ours) + count, sizeof *arguments);
    if (!run || !arguments)
        return fail(path);
    memcpy(arguments, ours, sizeof ours);
    memcpy(arguments + ARRAYSIZE(ours), given + 1, (count - 1) * sizeof *given);
    return run(ARRAYSIZE(ours) + count - 1, arguments);
}
