echo counting
wc "$1" < in.txt > count.out
