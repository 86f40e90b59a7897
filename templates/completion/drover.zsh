#compdef drover
_drover() {
  local -a found
  found=(${(f)"$(drover completion --line="${words[1,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -- $found; else _files; fi
}
if [ "$funcstack[1]" = _drover ]; then _drover; else compdef _drover drover; fi
