_drover() {
  COMPREPLY=($(drover completion --line="${COMP_LINE:0:COMP_POINT}" 2>/dev/null))
}
complete -o default -F _drover drover
