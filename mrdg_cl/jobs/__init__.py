"""Runs, surveys and gradients as whole tasks, with their case files, results folders, checkpoints and MPI ranks.

Start with job.py, which takes one run from its set-up to its results.

    case.py         reads a case file into a problem, a method and the output to write
    case_tables.py  reads the values that several sections share: tables, paths, positions and wavelets
    output.py       reads the [output] section
    job.py          runs one case, or one shot of a survey, in a results folder
    survey.py       shares a survey's shots out among the ranks
    gradient.py     computes a misfit of traces and its gradient, summed over shots
    results.py      writes settings, frames, traces, pictures and the summary
    names.py        lists the names of the result files
    folder.py       locks a results folder, and changes only the files that a run wrote there
    record.py       keeps the digests that tell a run's files from the user's
    checkpoints.py  saves and resumes a simulation
    identity.py     describes a run, so that only the same problem can resume it
    ranks.py        connects the MPI ranks, or stands in for them in a single process
    signals.py      turns Ctrl-C and SIGTERM into a request to stop
"""
