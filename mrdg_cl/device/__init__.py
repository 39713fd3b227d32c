"""Everything that talks to OpenCL: choosing a device, building kernels from templates, and launching them.

Start with `runtime.py`, whose `Runtime` is what the other packages use, and then read `launch.py`.

    runtime.py    a queue with a precision and a schedule, which makes launches and buffers
    launch.py     kernels with bound arguments, and plans, which are lists of such launches
    algebra.py    linear combinations and inner products of device vectors
    templates.py  rendering the Mako templates in kernels/
    programs.py   compiling many kernels into one OpenCL program
    binaries.py   the cache of compiled programs on disk
    select.py     finding and ranking devices
    settings.py   the choices that affect only speed
    records.py    the settings that the tuner has saved
    profile.py    timing kernels, and measuring the device's peak rates
    folders.py    the cache folder, and atomic writes into it
    forks.py      refusing to run in a forked process
    pocl.py       starting the PoCL runtime without its own cache
"""
