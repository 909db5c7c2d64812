# Writes the R objects in this folder with base R, in the shapes that move2, adehabitatLT and move give them.
tm <- as.POSIXct("2021-05-21 10:00:00", tz="UTC") + 3600*0:2
pt <- function(x,y) structure(c(x,y), class=c("XY","POINT","sfg"))
sfc <- function(x,y,crs) structure(Map(pt,x,y), class=c("sfc_POINT","sfc"), precision=0, n_empty=0L,
  bbox=structure(c(xmin=0,ymin=0,xmax=1,ymax=1),class="bbox"), crs=structure(list(input=crs,wkt=NA_character_),class="crs"))
i64 <- function(n) structure(vapply(n, function(k) readBin(c(writeBin(as.integer(k), raw(), endian="little"), raw(4)), "double", endian="little"), 0), class="integer64")
frame <- function(columns, class, ...) structure(columns, row.names=c(NA,-length(columns[[1]])), class=c(class,"data.frame"), ...)
metres <- function(x) structure(x, units=structure(list(numerator="m",denominator=character()),class="symbolic_units"), class="units")
deployments <- frame(list(track=i64(7:8), sensors=list("gps","gps"), site=sfc(c(1,2),c(1,2),"EPSG:4326")), c("tbl_df","tbl"))
saveRDS(frame(list(fixed_at=c(tm,tm), track=i64(rep(7:8,each=3)), name=rep("study",6),
  eobs_horizontal_accuracy_estimate=metres(rep(8,6)), bursts=as.list(1:6),
  place=sfc(c(500000,NA,500200,500000,500100,500200), c(0,NA,0,0,0,0), "EPSG:32602")),
  c("move2","sf","tbl_df","tbl"), sf_column="place", agr=factor(NA), time_column="fixed_at", track_id_column="track", track_data=deployments), "move2_projected.rds")
setClass("CRS", representation(projargs="character"))
utm <- new("CRS", projargs="+proj=utm +zone=2 +datum=WGS84")
burst <- function(id, name, days) structure(data.frame(x=5e5+100*0:2, y=0, date=tm+86400*days, dx=c(100,100,NA), dt=c(3600,3600,NA)), id=id, burst=name, infolocs=data.frame(wet=c(0,1,1)))
boars <- structure(list(burst("Ada","Ada.1",0), burst("Ada","Ada.2",9), burst("Bo","Bo.1",0)), class=c("ltraj","list"), typeII=TRUE, regular=TRUE, proj4string=utm)
save(boars, file="ltraj_bursts.rda")
setClass("MoveStack", representation(data="data.frame", coords="matrix", proj4string="CRS", timestamps="POSIXct", trackId="factor"))
saveRDS(new("MoveStack", data=data.frame(wet=rep(0,6)), coords=cbind(x=5e5+100*c(0:2,0:2), y=0), proj4string=utm, timestamps=c(tm,tm), trackId=factor(rep(c("Ada","Bo"),each=3))), "move_stack.rds")
