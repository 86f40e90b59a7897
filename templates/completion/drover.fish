function __drover_complete
  set -l line (commandline --current-process --cut-at-cursor)
  set -l found (drover completion --line="$line" 2>/dev/null)
  if set -q found[1]
    printf '%s\n' $found
  else
    __fish_complete_path (commandline --current-token)
  end
end
complete -c drover -f -a '(__drover_complete)'
